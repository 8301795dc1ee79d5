import { describe, expect, it } from 'vitest';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { toText } from '../../src/ieee488/bytes.js';
import { decodeLines } from '../../src/ieee488/lines.js';
import { Command, commandNames } from '../../src/ieee488/messages.js';
import { Status } from '../../src/ieee488/status.js';
import { instrument } from '../../src/sim/instrument.js';
import { after, benchOf, call, collect, commands, control, ibrd, ibwrt, inMarbles, open } from './controller.js';

const { UNL, UNT, MLA, MTA, MSA, DCL, GET, GTL, LLO, PPC, PPE, PPU, SPE, TCT } = Command;
const echo = scpiInstrument({ commands: { 'ECHO?': (text) => text } });
const EARG = (text) => expect.objectContaining({ code: 'EARG', message: expect.stringContaining(text) });

function threeBoards(options?) {
  const { bus, board } = control(simulate({}, options));
  const [b, c] = [1, 2].map((address) => open(bus, { address, systemController: false }));
  return { bus, a: board, b, c };
}

describe('making a bus', () => {
  it.each([
    ['31', () => simulate({ 31: echo })],
    ['meter', () => simulate({ meter: echo })],
    ['not an instrument', () => simulate({ 22: { identity: 'x' } })],
    ['by address', () => simulate([echo])],
    ['by address', () => simulate(echo)],
    ['clashes', () => simulate({ 22: echo, 'GPIB0::22::INSTR': echo })],
    ['clashes', () => simulate({ 22: echo, '22,3': echo })],
    ['bytesPerSec', () => simulate({}, { bytesPerSec: 1 })],
    ['NaN', () => simulate({}, { bytesPerSecond: NaN })],
    ['clashes', () => simulate({ 0: echo }).board()],
    ['null', () => simulate({}).board({ address: null })],
    ['systemController', () => simulate({}).board({ systemController: 1 })],
    ['No instrument', () => simulate({ 22: echo }).panel(23)],
  ])('refuses with EARG: %s', (text, make) => expect(make).toThrow(EARG(text)));

  it('opens one board at an address, and another once that has closed', () => {
    const bus = simulate({});
    const first = open(bus);
    expect(open(bus).failures).toMatchObject([{ code: 'EARG' }]);
    first.link.close(() => undefined);
    expect(open(bus).link.address).toEqual({ primary: 0 });
  });

  it('gives each address of one definition its own state', () => {
    const { board } = control(simulate({ '5,0': echo, 'GPIB0::5::1::INSTR': echo }));
    board.device(5, 0).write('*ESE 7');
    expect([0, 1].map((secondary) => board.device(5, secondary).ask('*ESE?'))).toEqual(['7', '0']);
    expect(board.device(5).write('*CLS').code).toBe('ENOL');
  });
});

describe('the wire', () => {
  it('shows every byte and line, in order', () => {
    const bus = simulate({ 22: echo });
    const seen = [];
    bus.trace$.subscribe(({ atn, bytes, eoi }) =>
      seen.push(atn ? commandNames(bytes).join(' ') : [toText(bytes), eoi]),
    );
    bus.lineChanges$.subscribe(({ line, asserted }) => seen.push(`${asserted ? '+' : '-'}${line}`));
    const { board } = control(bus);
    board.run(call('ibsre', 1));
    board.device(22).write('*SRE 16;ECHO? a');
    board.device(22).poll();
    board.device(22).read();
    expect(seen).toEqual([
      ...['+IFC', '-IFC', '+REN', 'MTA0 UNL MLA22', ['*SRE 16;ECHO? a\n', true], '+SRQ'],
      ...['UNL MLA0 SPE MTA22', ['P', false], '-SRQ', 'SPD UNT', 'UNL MLA0 MTA22', ['a\n', true]],
    ]);
  });

  it('keeps the rest of a reply for the next read, and tells EOI from the terminator', () => {
    const { device } = benchOf(echo);
    expect(device.query('ECHO? ab,cd', { count: 1 })).toMatchObject({ text: 'a', bits: ['CMPL', 'CIC', 'LACS'] });
    expect(device.read({ terminator: 0x2c, resume: true })).toMatchObject({ text: 'b,', eoi: false });
    expect(device.read({ terminator: 0x0a })).toMatchObject({ text: 'cd\n', eoi: true });
  });

  it('gives the reader bytes of its own', () => {
    const bytes = Buffer.from('abc');
    const { device } = benchOf(scpiInstrument({ commands: { 'X?': () => bytes } }));
    device.query('X?', { count: 3 }).data.fill(0);
    expect(bytes.toString()).toBe('abc');
  });

  it('moves a long reply in one slice', () => {
    const { bus, device } = benchOf(scpiInstrument({ commands: { 'X?': () => new Uint8Array(2 ** 26) } }));
    const traffic = collect(bus.trace$);
    expect(device.query('X?').data.length).toBe(2 ** 26 + 1);
    expect(traffic.map(({ bytes }) => bytes.length)).toEqual([3, 3, 3, 2 ** 26, 1]);
  });

  it('lets one instrument talk to another', () => {
    const { board } = control(simulate({ 1: echo, 2: echo }));
    board.device(1).write('ECHO? *ESE 9');
    board.run(commands(UNL, MTA(1), MLA(2)), call('ibgts'));
    expect(board.device(2).ask('*ESE?')).toBe('9');
  });

  it('fails a write with the reason of an instrument that refuses it', () => {
    const fault = { code: 'EABO', reason: 'Not recorded.' };
    const { device } = benchOf(instrument(() => ({ receive: () => fault, serialPoll: () => 0 })));
    expect(device.query('X?')).toMatchObject({ fault, sent: 0 });
  });

  it('follows remote, local and lockout', () => {
    const { bus, board } = benchOf(echo);
    const panelAfter = (...calls) => (board.run(...calls), [bus.panel(22).remote, bus.panel(22).lockout]);
    expect(panelAfter(commands(MLA(22), LLO))).toEqual([false, false]);
    expect(panelAfter(call('ibsre', 1), commands(MLA(22), LLO))).toEqual([true, true]);
    expect(panelAfter(commands(GTL))).toEqual([false, true]);
    expect(panelAfter(commands(MLA(22)), call('ibsic'))).toEqual([true, true]);
    expect(panelAfter(call('ibsre', 0))).toEqual([false, false]);
  });

  it("answers a parallel poll with an instrument's ist", () => {
    const { board, device } = benchOf(echo);
    expect(board.run(commands(MLA(22), PPC, PPE(3, true), UNL), call('ibrpp')).value).toBe(0);
    device.write('*PRE 16;ECHO? a');
    expect(board.run(call('ibrpp')).value).toBe(4);
    expect(board.run(commands(PPU), call('ibrpp')).value).toBe(0);
  });

  it('shows a listener that is not ready on NRFD', () => {
    const { a, b } = threeBoards();
    const lines = collect(a.link.watchLines());
    a.run(commands(MLA(1)), call('ibgts'));
    b.perform({ calls: [ibrd()], timeout: Infinity });
    expect(lines.map(decodeLines)).toMatchObject([
      { atn: true, ndac: true, nrfd: false },
      { atn: false, ndac: true, nrfd: true },
      { atn: false, ndac: true, nrfd: false },
    ]);
  });
});

describe('a job', () => {
  it(
    'schedules nothing when it need not wait',
    inMarbles(({ flush }) => {
      const { device } = benchOf(echo);
      expect(device.query('ECHO? a')).toMatchObject({ text: 'a\n', at: 0 });
      expect(device.read({ timeout: 0 })).toMatchObject({
        code: 'EABO',
        at: 0,
        ibsta: expect.toSatisfy((word) => word & Status.TIMO),
      });
      flush();
      expect(device.query('ECHO? b').at).toBe(0);
    }),
  );

  it(
    'sends its closing bytes after a timeout',
    inMarbles(({ flush }) => {
      const { board, device } = benchOf(echo);
      const poll = board.perform({
        calls: [commands(MLA(0), SPE, MTA(7)), ibrd(1)],
        closing: Uint8Array.of(Command.SPD, UNT),
        timeout: 30,
      });
      flush();
      expect(poll).toMatchObject({ code: 'EABO', at: 30 });
      expect(device.ask('ECHO? a')).toBe('a');
    }),
  );

  it(
    'takes the time that bytesPerSecond says',
    inMarbles(({ flush }) => {
      const query = benchOf(echo, { bytesPerSecond: 100 }).device.query('ECHO? abc');
      flush();
      expect(query).toMatchObject({ text: 'abc\n', at: 140 });
    }),
  );

  it(
    'has moved the right part when time runs out',
    inMarbles(({ flush }) => {
      const { device } = benchOf(echo, { bytesPerSecond: 100 });
      const write = device.write('ECHO? abcdefgh', 75);
      flush();
      expect(write).toMatchObject({ code: 'EABO', sent: 7, at: 75 });
      device.write('XYZ');
      flush();
      const read = device.read({ timeout: 20 });
      flush();
      expect(read).toMatchObject({ code: 'EABO', text: 'aX' });
      expect(device.read({ timeout: 0 })).toMatchObject({ code: 'EABO', text: 'Y' });
    }),
  );

  it.each([
    [0, { sent: 10, text: '', at: 100 }],
    [55, { sent: 10, text: '', at: 100 }],
    [125, { sent: 10, text: 'ab', at: 125 }],
  ])('when aborted at %d ms, finishes its write and ends its read', (time, expected) =>
    inMarbles(({ flush }) => {
      const query = benchOf(echo, { bytesPerSecond: 100 }).device.query('ECHO? abc');
      after(time, query.abort);
      flush();
      expect(query).toMatchObject({ ...expected, code: 'EABO', bits: expect.not.arrayContaining(['TIMO']) });
    })(),
  );

  it(
    'ends a stalled write on abort only if no byte has moved',
    inMarbles(({ flush }) => {
      const { a, b } = threeBoards();
      const untouched = a.run(commands(MTA(0), MLA(1)), ibwrt('abc'));
      untouched.abort();
      expect(untouched).toMatchObject({ code: 'EABO', sent: 0, at: 0 });
      const begun = a.run(ibwrt('abc'));
      b.run(ibrd(1));
      begun.abort();
      untouched.abort();
      after(20, () => b.run(ibrd()));
      flush();
      expect(begun).toMatchObject({ code: undefined, sent: 3, at: 20 });
    }),
  );
});

describe('several boards', () => {
  it(
    'tells of triggers and clears, and a clear aborts a transfer',
    inMarbles(() => {
      const { a, b, c } = threeBoards();
      const events = [a, b, c].map(({ link }) => collect(link.events$));
      const read = b.run(ibrd());
      a.run(commands(MLA(0), MLA(1), GET, DCL));
      expect(events).toEqual([[], [Status.DTAS, Status.DCAS], [Status.DCAS]]);
      expect(read).toMatchObject({ code: 'EABO', bits: ['ERR', 'CMPL', 'ATN', 'LACS', 'DCAS'] });
    }),
  );

  it('sends no command after passing control', () => {
    const { a, b } = threeBoards();
    expect(a.run(commands(MTA(0), TCT, MTA(1), TCT, UNT))).toMatchObject({ code: 'ECIC', value: 4 });
    expect(b.run(call('status')).bits).toEqual(['CMPL', 'CIC', 'ATN', 'TACS']);
  });

  it('untalks an extended talker at another secondary address', () => {
    const { a, b } = threeBoards();
    b.run(call('ibsad', 0x63));
    a.run(commands(MTA(1), MSA(3), MTA(1), MSA(4)));
    expect(b.run(call('status')).bits).not.toContain('TACS');
  });

  it('lets go of every line when a board closes', () => {
    const { a, b, c } = threeBoards();
    a.run(call('ibsre', 1));
    b.run(call('ibrsv', 0x40));
    const [srq, silent] = [c, a].map(({ link }) => collect(link.watchSrq()));
    let closed = 0;
    for (const { link } of [a, b]) link.close(() => closed++);
    expect([closed, srq, silent]).toEqual([2, [true, false], [true]]);
    expect(decodeLines(c.run(call('iblines')).value)).toMatchObject({ atn: false, ren: false, srq: false });
  });

  it('keeps the stack shallow while each ending starts a job on the other board', () => {
    const { a, b } = threeBoards();
    a.run(commands(MTA(0), MLA(1)));
    let rounds = 0;
    const write = () => a.link.perform({ calls: [ibwrt('ab')], timeout: Infinity }, () => ++rounds < 20_000 && write());
    const pump = () => b.link.perform({ calls: [ibrd(2)], timeout: Infinity }, pump);
    write();
    pump();
    expect(rounds).toBe(20_000);
  });

  it('runs a job that a watcher of the wire starts', () => {
    const { bus, a, b } = threeBoards();
    let read;
    bus.trace$.subscribe(() => (read ??= b.run(ibrd())));
    a.run(commands(MTA(0), MLA(1)), ibwrt('abc'));
    expect(read.text).toBe('abc');
  });
});
