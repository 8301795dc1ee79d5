import { Command, Eos, Line, scpi, Status } from 'rx-gpib';
import { concat, filter, last, merge, take, toArray } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import { Core } from '../../src/protocols/vxi11/procedures.js';
import { benchBus, failure, letters, linkTo, open, PATIENTLY, run, servedBench, sleep } from './bench.js';
import { deviantBench } from './deviant.js';
import { startGateway } from './support.js';
import { listenLocally } from './wire.js';

describe('opening', () => {
  it('finds what the gateway can do, and leaves the bus alone', async () => {
    const { target, wire } = await servedBench();
    expect(await run(open(target).capabilities$)).toEqual({
      rawBus: true,
      srq: 'event',
      serialPoll: true,
      parallelPoll: false,
      findListeners: true,
      abort: true,
      deviceRole: false,
    });
    expect(wire.commands).toEqual([]);
  });

  it('names a gateway that is not there', async () => {
    const { port, close } = await listenLocally(() => undefined);
    await close();
    const error = await failure(open(`vxi11://127.0.0.1:${port}`).device(22).query('*IDN?'));
    expect(error).toMatchObject({ code: 'EDVR', transient: true, message: expect.stringContaining('ECONNREFUSED') });
  });

  it('names a wrong interface', async () => {
    const board = open(`${(await servedBench()).target}/gpib7`);
    expect((await run(board.warnings$)).code).toBe('ENEB');
    expect((await failure(board.device(22).write('*CLS'))).message).toMatch(/gpib7,22.*hpib/);
  });

  it('destroys its links at the end', async () => {
    const { board, named, front } = await deviantBench();
    await run(board.device(22).write('*CLS'));
    await board.close();
    expect(named('destroyLink')).toHaveLength(named('createLink').length);
    await vi.waitUntil(() => front.sockets.size === 0, PATIENTLY);
  });
});

describe('device operations', () => {
  it('carry long messages both ways, with one EOI each', async () => {
    const { target, wire } = await servedBench();
    const device = open(target).device({ primary: 4, secondary: 3 }, { timeout: Infinity });
    expect(await run(device.query(`ECHO? ${letters(5000)}`))).toBe(letters(5000));
    expect(wire.eois).toBe(2);
    expect(await run(device.query('LONG? 1100000'))).toBe(letters(1099999));
  });

  it('see the end of a reply that fills the last piece', async () => {
    const chunks = open((await servedBench()).target)
      .device(22)
      .queryChunks('LONG? 20480', { chunkSize: 1024 });
    expect((await run(chunks.pipe(last()))).received).toBe(20480);
  });

  it('give ENOL for an absent device, and a transient timeout for a silent one', async () => {
    const board = open((await servedBench()).target);
    expect((await failure(board.device(9).query('*IDN?'))).code).toBe('ENOL');
    expect(await failure(board.device(22).query('NEVER?', { timeout: 40 }))).toMatchObject({
      code: 'EABO',
      transient: true,
    });
  });

  it('go remote with no lockout, and trigger a list with one GET', async () => {
    const { target, bus, wire } = await servedBench();
    const board = open(target);
    await run(concat(board.device(22).remote(), board.triggerAll([22, 23])).pipe(last()));
    expect(bus.panel(22)).toMatchObject({ remote: true, lockout: false });
    expect(wire.commands.filter((byte) => byte === Command.GET)).toHaveLength(1);
  });

  it("wait for another client's lock, within their timeout", async () => {
    const { target, port } = await servedBench();
    const [device, owner] = [open(target).device(22), await linkTo(port, 'gpib0,22')];
    await owner.call(Core.lock);
    const error = await failure(device.query('*IDN?', { timeout: 50 }));
    expect(error).toMatchObject({ transient: true, message: expect.stringContaining('lock') });
    const reply = run(device.query('ECHO? 1', { timeout: 20_000 }));
    await owner.call(Core.unlock);
    expect(await reply).toBe('1');
  });

  it('abort an endless read, also when the abort overtakes it, and strike no later call', async () => {
    const { board, named } = await deviantBench({ read: (_, pass) => sleep(40).then(() => pass()) });
    const reading = board.device(22).read({ timeout: Infinity }).subscribe();
    await vi.waitUntil(() => named('read').length > 0, PATIENTLY);
    reading.unsubscribe();
    expect(await run(board.device(23).query('SLOW? 60'))).toBe('slept 60');
  });
});

describe('board calls', () => {
  it('address, write and read', async () => {
    const board = open((await servedBench()).target);
    await run(board.ibcmd(Uint8Array.of(Command.UNL, Command.MTA(0), Command.MLA(22))));
    const written = await run(board.ibwrt('LINES?'));
    expect(written).toMatchObject({ ibcnt: 6, ibsta: Status.CMPL | Status.CIC | Status.TACS });
    expect((await failure(board.ibrd(1))).code).toBe('EADR');
    await run(board.ibcmd(Uint8Array.of(Command.UNL, Command.MLA(0), Command.MTA(22))));
    await run(board.ibeos(Eos.REOS | 0x8a));
    const { value, ibsta } = await run(board.ibrd(100));
    expect([toText(value), ibsta & Status.END]).toEqual(['one\n', Status.END]);
  });

  it('find listeners, sense lines and change settings', async () => {
    const board = open((await servedBench()).target);
    expect(await run(board.findListeners([4, 6, 22]))).toEqual([{ primary: 4, secondary: 3 }, { primary: 22 }]);
    expect((await run(board.iblines())).value & 0xff).toBe(Line.REN | Line.SRQ | Line.NDAC);
    expect((await run(board.ibsre(0))).value).toBe(1);
    expect((await run(board.lines$)).ren).toBe(false);
    expect([(await run(board.ibpad(21))).value, (await run(board.ibpad(20))).value]).toEqual([0, 21]);
    await run(board.ibonl(1));
    expect((await run(board.ibpad(0))).value).toBe(0);
    expect((await run(board.ibcmd(new Uint8Array(300).fill(Command.UNT)))).ibcnt).toBe(300);
  });

  it('pass control and take it back', async () => {
    const { target, bus } = await servedBench();
    const [board, other] = [open(target), open(bus.board({ address: 1, systemController: false }))];
    await run(other.ibwait(0));
    await run(board.passControl(1));
    expect((await run(other.status$)).cic).toBe(true);
    expect((await failure(board.ibcac(0))).code).toBe('ECIC');
    expect((await run(board.ibsic())).ibsta & Status.CIC).toBe(Status.CIC);
  });

  it('refuse what VXI-11 lacks', async () => {
    const board = open((await servedBench()).target);
    for (const call of [board.ibrpp(), board.ibgts(1), board.ibrsv(1), board.ibsad(96), board.ibist(1)])
      expect((await failure(call)).code).toBe('ECAP');
  });
});

describe('SRQ', () => {
  const CHANNELS = [
    ['event', {}],
    ['polled', { createInterruptChannel: () => ({ error: 6 }) }],
  ];

  it.each(CHANNELS)('finds two requesters behind one edge (%s)', async (srq, replacements) => {
    const { board, host } = await deviantBench(replacements);
    expect((await run(board.capabilities$)).srq).toBe(srq);
    const [one, other] = [board.device(22), board.device(23)];
    for (let round = 0; round < 3; round++) {
      const requests = run(board.serviceRequests$.pipe(take(2), toArray()));
      await run(host.writeAll([22, 23], '*SRE 16;*IDN?'));
      expect((await requests).map(({ address }) => address.primary).sort()).toEqual([22, 23]);
      await run(merge(one.read(), other.read()).pipe(last()));
    }
    expect(await run(one.queryOnSrq('ECHO? 1.5', scpi.number))).toBe(1.5);
  });

  it('asks nothing while it waits, and follows the level', async () => {
    const { board, calls, bus } = await deviantBench();
    const levels = [];
    board.srq$.subscribe((level) => levels.push(level));
    await vi.waitUntil(() => levels.length === 1, PATIENTLY);
    const before = calls.length;
    await sleep(120);
    expect(calls).toHaveLength(before);
    bus.inject({ kind: 'stuckSrq', address: 22, duration: 30 });
    await vi.waitUntil(() => levels.length === 3, PATIENTLY);
    expect(levels).toEqual([false, true, false]);
  });
});

describe.each(['full', 'minimal'] as const)('a bad connection to a %s gateway', (kind) => {
  async function wired() {
    const { bus, wire } = benchBus();
    const cable = await startGateway(open(bus.board()), kind);
    onTestFinished(cable.close);
    const board = open(cable.target);
    const online = () => run(board.connection$.pipe(filter((state) => state === 'online')));
    await run(board.device(22).write('*CLS'));
    return { cable, wire, board, online, device: board.device(22) };
  }

  it('works a byte at a time', async () => {
    const { cable, device } = await wired();
    cable.pieceSize = 1;
    expect(await run(device.query('LONG? 300', { timeout: 20_000 }))).toBe(letters(299));
  });

  it("gives no other query's data, wherever it is cut", async () => {
    const { cable, device, online } = await wired();
    for (const bytes of [30, 90, 150, 200]) {
      cable.cutAfter = bytes;
      expect(await failure(device.query(`ECHO? ${bytes}`, { timeout: 100 }))).toMatchObject({
        code: 'EDVR',
        transient: true,
      });
      await online();
      expect(await run(device.query('ECHO? next'))).toBe('next');
    }
  });

  it('sends nothing twice, and guards against half a message', async () => {
    const { cable, device, online, wire } = await wired();
    cable.cutAfter = 1500;
    expect((await failure(device.write(`DATA ${letters(3000)}`))).transient).toBe(false);
    await online();
    expect((await failure(device.write('DATA 2'))).message).toContain('clear()');
    await run(device.clear());
    expect(await run(device.query('ECHO? 1'))).toBe('1');
    expect(wire.data.match(/DATA/g)).toHaveLength(1);
  });

  it('fails an operation that meets a stall, and is in step afterwards', async () => {
    const { cable, device, online } = await wired();
    cable.stall(true);
    const error = await failure(device.query('ECHO? stalled', { timeout: 20 }));
    expect(error).toMatchObject({ code: 'EDVR', transient: true, message: expect.stringContaining('no answer came') });
    cable.stall(false);
    await online();
    expect(await run(device.query('ECHO? next'))).toBe('next');
  });
});
