import { concat, defer, interval, map, of, take, toArray } from 'rxjs';
import { scpi } from 'rx-gpib';
import { legacyInstrument } from 'rx-gpib/sim';
import { describe, it } from 'vitest';
import { toText } from '../../../src/ieee488/bytes.js';
import {
  ADAPTERS,
  ar488,
  block,
  errorOf,
  EVERY_BYTE,
  fenrir,
  get,
  LONG,
  type Make,
  pause,
  prologix,
  rig,
  talker,
} from '../rig.js';
import { sleep } from '../support.js';

const bytes = scpi.block('uint8');

const END_BYTE = '\x1d';

describe.concurrent.each(ADAPTERS)('reading through %s', { timeout: 90_000 }, (_, make) => {
  it('takes a block of every byte value, whole or in small pieces', async (context) => {
    const { board, line } = await rig(context, make, { 7: talker(() => `${block(EVERY_BYTE)}\n`) });
    for (const size of [Infinity, 7]) {
      line.pieceSize = () => size;
      context.expect(toText(await get(board.device(7).queryBlock('D?', bytes, LONG)))).toBe(EVERY_BYTE);
    }
  });

  it('takes bytes with no header from a talker that sends them one by one', async (context) => {
    const slowly = () =>
      interval(1).pipe(
        take(6),
        map((index) => EVERY_BYTE[index + 26]),
      );
    const { board } = await rig(context, make, {
      7: legacyInstrument({ talk: () => concat(slowly(), of('!')), terminator: '\0', eoi: true }),
    });
    context.expect(toText(await get(board.device(7).readBytes(LONG)))).toBe(`${EVERY_BYTE.slice(26, 32)}!\0`);
  });

  it('is not fooled by a block that replays what the adapter has said', async (context) => {
    const { board, line } = await rig(context, make, { 7: talker(() => `${block(payload)}\n`) });
    await get(board.device(22).query('*IDN?', LONG));
    const payload = line.dialogue
      .flatMap(([who, text]) => (who === 'adapter' ? text : []))
      .join('')
      .slice(-200);
    line.pieceSize = (text) => text.indexOf('\n') + 1 || text.length;
    context.expect(toText(await get(board.device(7).queryBlock('D?', bytes, LONG)))).toBe(payload);
    context.expect(await get(board.device(23).query('*IDN?', LONG))).toBe('M23');
  });

  it('keeps the digits of a reply apart from an end mark in decimal', async (context) => {
    const { board } = await rig(context, make, { 7: talker(() => reply) });
    const device = board.device(7, { ...LONG, readTermination: '\n' });
    let reply = '';
    for (reply of ['5.00068\n', '5.00068\n', '29\n', '1229', '2']) {
      await get(device.write('?'));
      context.expect(await get(device.read())).toBe(reply.trim());
    }
  });

  it.for([30, 700])('reads on when a block pauses for %d ms just after the end byte', async (length, context) => {
    const reply = () => concat(of(`#14\x01${END_BYTE}`), pause(length), of('\x02\x03\n'));
    const { board } = await rig(context, make, { 7: talker(reply) });
    context.expect(toText(await get(board.device(7).queryBlock('D?', bytes, LONG)))).toBe(`\x01${END_BYTE}\x02\x03`);
  });

  it('never takes a block that stops at the end byte for a whole one', async (context) => {
    const { board } = await rig(context, make, {
      7: talker(() => concat(of(`#14\x01\x02${END_BYTE}`), pause(60_000))),
    });
    await get(board.device(7).write('D?', LONG));
    context.expect((await errorOf(board.device(7).readBytes({ timeout: 800 }))).code).toBe('EABO');
  });

  it('addresses the talker once, for a meter that then begins its measurement', async (context) => {
    const { board, messages } = await rig(context, make);
    context.expect(await get(board.device(22).query('SLOW? 600', LONG))).toBe('after 600');
    context.expect(messages().filter((name) => name === 'MTA22')).toHaveLength(1);
  });

  it('waits for a measurement that outlasts the longest wait of a Prologix', async (context) => {
    const { board } = await rig(context, make);
    context.expect(await get(board.device(22).query('SLOW? 3300', { timeout: Infinity }))).toBe('after 3300');
    context.expect(await get(board.device(22).query('SYST:ERR?', LONG))).toMatch(/^\+?0,/);
  });

  it('joins a reply that pauses', async (context) => {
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

  it('lets another device in when a cancelled read is over, and takes none of its time for that', async (context) => {
    const { board, firmware } = await rig(context, make);
    const query = board.device(22).query('SLOW? 60000', { timeout: 2500 }).subscribe();
    await context.expect.poll(() => firmware.commands, LONG).toContain('read eoi');
    query.unsubscribe();
    context.expect(await get(board.device(23).query('*IDN?', { timeout: 1500 }))).toBe('M23');
  });

  it('keeps a reply that arrives just after its read was cancelled', async (context) => {
    const { board, firmware } = await rig(context, make);
    const query = board.device(22).query('SLOW? 200', LONG).subscribe();
    await context.expect.poll(() => firmware.commands, { interval: 10 }).toContain('read eoi');
    query.unsubscribe();
    await sleep(300);
    context.expect(await get(board.device(22).read(LONG))).toBe('after 200');
  });

  it("never takes the adapter's refusal for a reply", async (context) => {
    const { board, firmware } = await rig(context, make);
    firmware.refusesRead = 'Unrecognized command';
    const error = await errorOf(board.device(22).query('*IDN?', { timeout: 2000, readTermination: '\n' }));
    context.expect(error.message).toMatch(/The adapter ".*" answered "Unrecognized command/);
    context.expect(await get(board.device(22).query('ECHO? Unrecognized command', LONG))).toBe('Unrecognized command');
  });
});

describe.concurrent('reading', () => {
  it.for([
    ['a Prologix that finishes its reads', prologix()],
    ['an AR488', ar488()],
    ["Fenrir's adapter", fenrir()],
  ] as const)('refuses bytes with no header that stop at the end byte, on %s', async ([, make], context) => {
    const { board } = await rig(context, make, { 7: talker(() => concat(of(`\x01\x02${END_BYTE}`), pause(60_000))) });
    await get(board.device(7).write('D?', LONG));
    context.expect((await errorOf(board.device(7).readBytes({ timeout: 1500 }))).code).toBe('EABO');
  });

  it.for<[string, Make, string]>([
    ['an AR488', ar488(), '1D'],
    ['an AR488', ar488(), ''],
    ['a Prologix', prologix(), '29'],
    ['an adapter of unknown make', prologix({ version: 'Some GPIB bridge 1.0' }), '<END>'],
  ])('gives no reading that an unknown end mark has spoilt, on %s (%#)', async ([, make, mark], context) => {
    const { board, firmware } = await rig(context, make, { 9: legacyInstrument({ talk: () => '5.00068', eoi: true }) });
    firmware.endMark = () => mark;
    const device = board.device(9, { timeout: 1000 });
    const results = [(await errorOf(device.query('?'))).name];
    for (let count = 0; count < 3; count++)
      results.push(await get(device.read({ readTermination: '\r\n' })).catch((error) => error.name));
    context.expect(results.filter((result) => result !== 'GpibError' && result !== '5.00068')).toEqual([]);
  });

  it('does not take a line that stalls after the digits of the end mark for the end', async (context) => {
    const { board } = await rig(context, ar488(), { 7: talker(() => concat(of('1\n29'), pause(60_000))) });
    context.expect((await errorOf(board.device(7).query('D?', { timeout: 2000 }))).code).toBe('EABO');
  });

  it('names the firmware that ends a read with no mark', async (context) => {
    const { board, firmware } = await rig(context, ar488());
    firmware.endMark = () => '';
    context.expect((await errorOf(board.device(22).query('*IDN?', LONG))).message).toMatch(/0\.53\.46.*did not mark/);
  });

  it('lets another device in at once after a cancelled read, where input cuts it', async (context) => {
    const { board, firmware } = await rig(context, prologix({ input: 'cuts and is swallowed' }));
    const query = board.device(22).query('SLOW? 60000', LONG).subscribe();
    await context.expect.poll(() => firmware.commands, LONG).toContain('read eoi');
    firmware.atEndOfWait = () => context.expect.soft('the whole wait').toBe('cut short');
    query.unsubscribe();
    context.expect(await get(board.device(23).query('*IDN?', LONG))).toBe('M23');
  });

  it('stops a talker that never ends, where input cuts a read', async (context) => {
    const endless = legacyInstrument({
      otherwise: () => undefined,
      talk: () => interval(5).pipe(map((count) => `${count}\n`)),
    });
    const { board } = await rig(context, prologix({ input: 'cuts' }), { 9: endless });
    context.expect(await get(board.device(9).query('?', { ...LONG, readTermination: '\n' }))).toBe('0');
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('says why nothing else gets through while such a talker holds an AR488', async (context) => {
    const endless = legacyInstrument({ talk: () => interval(1).pipe(map((count) => `${count}\n`.repeat(150))) });
    const { board } = await rig(context, ar488(), { 9: endless });
    await get(board.device(9).readChunks({ timeout: 2000, length: 100 }));
    context.expect((await errorOf(board.device(22).trigger({ timeout: 100 }))).message).toContain('still busy');
  });
});
