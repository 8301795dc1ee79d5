import { concat, defer, first, ignoreElements, interval, map, of, take, takeUntil, timer, toArray } from 'rxjs';
import { scpi } from 'rx-gpib';
import { legacyInstrument } from 'rx-gpib/sim';
import { describe, it } from 'vitest';
import { toText } from '../../../src/ieee488/bytes.js';
import type { Firmware } from '../emulator/firmware.js';
import { ADAPTERS, ar488, block, errorOf, EVERY_BYTE, get, LONG, pause, prologix, rig, talker } from '../rig.js';
import { sleep } from '../support.js';

const bytes = scpi.block('uint8');

/** The end byte that the adapter has been given for the read under way. */
const endByteOf = (firmware: () => Firmware) => defer(() => of(String.fromCharCode(firmware().settings.eot_char)));
/** Completes when the adapter starts a read. */
const whenRead = (firmware: () => Firmware) =>
  interval(2).pipe(
    first(() => firmware().commands.at(-1) === 'read eoi'),
    ignoreElements(),
  );

describe.concurrent.each(ADAPTERS)('reading through %s', { timeout: 90_000 }, (_, make) => {
  it('takes a block of every byte value, whole or byte by byte', async (context) => {
    const { board, line } = await rig(context, make, { 7: talker(() => `${block(EVERY_BYTE)}\n`) });
    for (const size of [Infinity, 1]) {
      line.pieceSize = () => size;
      context.expect(toText(await get(board.device(7).queryBlock('D?', bytes, LONG)))).toBe(EVERY_BYTE);
    }
  });

  it('takes bytes with no header from a talker that sends them one by one', async (context) => {
    const slowly = () =>
      interval(1).pipe(
        take(256),
        map((index) => EVERY_BYTE[index]),
      );
    const { board } = await rig(context, make, {
      7: legacyInstrument({ talk: () => concat(slowly(), of('!')), terminator: '\0', eoi: true }),
    });
    context.expect(toText(await get(board.device(7).readBytes(LONG)))).toBe(`${EVERY_BYTE}!\0`);
  });

  it('is not fooled by a reply that replays what the adapter has said', async (context) => {
    let said = '';
    const { board, line } = await rig(context, make, { 7: talker(() => payload) });
    line.tamper = (text) => ((said += text), text);
    await get(board.device(22).query('*IDN?', LONG));
    const payload = said.slice(-200);
    line.pieceSize = () => 1;
    await get(board.device(7).write('D?', LONG));
    context.expect(toText(await get(board.device(7).readBytes(LONG)))).toBe(payload);
    context.expect(await get(board.device(23).query('*IDN?', LONG))).toBe('M23');
  });

  it.for([30, 700])('reads on when a block pauses for %d ms just after the end byte', async (length, context) => {
    const firmware = () => bench.firmware;
    const reply = () => concat(whenRead(firmware), of('#14\x01'), endByteOf(firmware), pause(length), of('\x02\x03\n'));
    const bench = await rig(context, make, { 7: talker(reply) });
    const payload = await get(bench.board.device(7).queryBlock('D?', bytes, LONG));
    context.expect(bench.data()).toBe(`D?\n<EOI>#14${toText(payload)}\n<EOI>`);
    context.expect(payload).toHaveLength(4);
  });

  it('never takes a block that stops at the end byte for a whole one', async (context) => {
    const firmware = () => bench.firmware;
    const reply = () => concat(whenRead(firmware), of('#14\x01\x02'), endByteOf(firmware), pause(60_000));
    const bench = await rig(context, make, { 7: talker(reply) });
    await get(bench.board.device(7).write('D?', LONG));
    context.expect((await errorOf(bench.board.device(7).readBytes({ timeout: 800 }))).code).toBe('EABO');
  });

  it('waits for a measurement that outlasts any one read of the adapter', async (context) => {
    const { board } = await rig(context, make);
    context.expect(await get(board.device(22).query('SLOW? 3300', { timeout: Infinity }))).toBe('after 3300');
    context.expect(await get(board.device(22).query('SYST:ERR?', LONG))).toMatch(/^\+?0,/);
  });

  it('joins a reply that pauses for longer than the adapter waits', async (context) => {
    const { board } = await rig(context, make);
    context.expect(await get(board.device(22).query('PARTS? 700', LONG))).toBe('start,end');
  });

  it('reports the bytes that came before a timeout', async (context) => {
    const { board } = await rig(context, make);
    await get(board.device(22).write('PARTS? 60000', LONG));
    const error = await errorOf(board.device(22).read({ timeout: 2000 }));
    context.expect([error.code, error.transient, toText(error.data)]).toEqual(['EABO', true, 'start,']);
  });

  it('keeps the surplus of each device apart, until a write or a clear', async (context) => {
    const { expect } = context;
    const lines = (name: string) => talker(() => `${name}1\n${name}2\n${name}3\n`);
    const { board } = await rig(context, make, { 7: lines('a'), 8: lines('b') });
    const [a, b] = [7, 8].map((address) => board.device(address, { ...LONG, readTermination: '\n' }));
    expect(await get(concat(a.query('?'), b.query('?'), a.read(), b.read()).pipe(toArray()))).toEqual([
      'a1',
      'b1',
      'a2',
      'b2',
    ]);
    expect(await get(a.query('?'))).toBe('a1');
    await get(b.clear());
    expect((await errorOf(b.read({ timeout: 200 }))).code).toBe('EABO');
  });

  it('reads a device that sends no EOI by its termination', async (context) => {
    let count = 0;
    const { board } = await rig(context, make, { 9: legacyInstrument({ talk: () => `+${++count}.0` }) });
    const device = board.device(9, { ...LONG, readTermination: '\r\n' });
    context.expect([await get(device.read()), await get(device.read())]).toEqual(['+1.0', '+2.0']);
  });

  it('ends a read at EOI although a termination is set', async (context) => {
    const { board } = await rig(context, make, { 7: talker(() => '+1.0') });
    const query$ = board.device(7, { ...LONG, readTermination: '\r\n' }).query('?');
    context.expect([await get(query$), await get(query$)]).toEqual(['+1.0', '+1.0']);
  });

  it('reads a talker that runs freely with no EOI, and is then free for others', async (context) => {
    let [count, running] = [0, false];
    const readings = () => interval(1).pipe(map(() => `${++count}\r\n`));
    const { board } = await rig(context, make, {
      9: legacyInstrument({ commands: { S: () => '0' }, talk: () => (running ? readings() : undefined) }),
    });
    const device = board.device(9, { ...LONG, readTermination: '\r\n' });
    context.expect(await get(device.query('S'))).toBe('0');
    running = true;
    context.expect(await get(device.read())).toBe('1');
    context.expect(await get(device.read(scpi.number))).toBeGreaterThan(1);
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('is free for others after the first reading of such a talker', async (context) => {
    const readings = () => interval(120).pipe(map((count) => `${count}\r\n`));
    const { board } = await rig(context, make, { 9: legacyInstrument({ talk: readings }) });
    context.expect(await get(board.device(9).read({ ...LONG, readTermination: '\r\n' }))).toBe('0');
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('passes a long reply on while it is still arriving', async (context) => {
    let ended = false;
    const reply = () =>
      concat(
        of('x'.repeat(500)),
        pause(1500),
        defer(() => ((ended = true), of('\n'))),
      );
    const { board } = await rig(context, make, { 7: talker(reply) });
    const chunks$ = board.device(7).queryChunks('D?', { ...LONG, chunkSize: 100 });
    const seen = await get(
      chunks$.pipe(
        map(({ received }) => [received, ended]),
        toArray(),
      ),
    );
    context.expect([seen[0], seen.at(-1)]).toEqual([
      [100, false],
      [501, true],
    ]);
  });

  it('lets another device in soon after a read with no time limit is cancelled', async (context) => {
    const { board } = await rig(context, make);
    await get(board.capabilities$);
    board
      .device(22)
      .query('SLOW? 60000', { timeout: Infinity })
      .pipe(takeUntil(timer(200)))
      .subscribe();
    context.expect(await get(board.device(23).query('*IDN?'))).toBe('M23');
  });

  it('does not overrun the adapter when a read is cancelled on its way there', async (context) => {
    const { board, firmware } = await rig(context, make);
    await get(board.capabilities$);
    const receive = firmware.receive.bind(firmware);
    const delayed = new Promise<void>((resolve) => {
      let held = '';
      firmware.receive = (text) => {
        if (held === '' && !text.includes('++read eoi')) return receive(text);
        if (held === '') void sleep(30).then(() => (firmware.receive = receive)(held));
        held += text;
        resolve();
      };
    });
    await get(board.device(22).query('SLOW? 60000', LONG).pipe(takeUntil(delayed)), { defaultValue: '' });
    context.expect(await get(board.device(23).query('*IDN?'))).toBe('M23');
  });

  it('keeps a reply that arrives just after its read was cancelled', async (context) => {
    const { board } = await rig(context, make);
    await get(board.capabilities$);
    const query = board.device(22).query('SLOW? 200', LONG).subscribe();
    await sleep(100);
    query.unsubscribe();
    await sleep(300);
    context.expect(await get(board.device(22).read(LONG))).toBe('after 200');
  });

  it("never takes the adapter's refusal for a reply", async (context) => {
    const { board, firmware } = await rig(context, make);
    firmware.refusesRead = 'Unrecognized command';
    const error = await errorOf(board.device(22).query('*IDN?', { ...LONG, readTermination: '\n' }));
    context.expect(error.message).toContain('The adapter answered "Unrecognized command');
    context.expect(await get(board.device(22).query('ECHO? Unrecognized command', LONG))).toBe('Unrecognized command');
  });
});

describe.concurrent('reading', () => {
  it.for([
    ['a Prologix that finishes its reads', prologix()],
    ['an AR488', ar488()],
  ] as const)('refuses bytes with no header that stop at the end byte, on %s', async ([, make], context) => {
    const firmware = () => bench.firmware;
    // The adapter is made slow to give up, so that a busy machine sees its wait too.
    const slowly = defer(() => ((firmware().settings.read_tmo_ms = 1500), of('\x01\x02')));
    const reply = () => concat(whenRead(firmware), slowly, endByteOf(firmware), pause(60_000));
    const bench = await rig(context, make, { 7: talker(reply) });
    await get(bench.board.device(7).write('D?', LONG));
    context.expect((await errorOf(bench.board.device(7).readBytes(LONG))).message).toContain('cannot tell');
  });

  it('stops a talker that never ends, where input cuts a read', async (context) => {
    const endless = legacyInstrument({ talk: () => interval(5).pipe(map((count) => `${count}\n`)) });
    const { board } = await rig(context, prologix({ input: 'cuts' }), { 9: endless });
    context.expect(await get(board.device(9).read({ ...LONG, readTermination: '\n' }))).toBe('0');
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('says why nothing else gets through while such a talker holds an AR488', async (context) => {
    const endless = legacyInstrument({ talk: () => interval(1).pipe(map((count) => `${count}\n`)) });
    const { board } = await rig(context, ar488(), { 9: endless });
    await get(board.device(9).readChunks({ ...LONG, length: 100 }));
    context.expect((await errorOf(board.device(22).trigger({ timeout: 100 }))).message).toContain('still busy');
  });
});
