// A talker that begins just as the adapter's wait runs out, when an AR488 takes a byte and does not pass it on.
import { concat, of, ReplaySubject, take } from 'rxjs';
import { type Device } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { describe, it, type TestContext } from 'vitest';
import { toText } from '../../../src/ieee488/bytes.js';
import { ar488, errorOf, esp32, fenrir, get, LONG, type Make, prologix, rig, talker } from '../rig.js';
import { sleep } from '../support.js';

const BRIEF = { timeout: 1000 };

/** A meter at 7 that answers `LATE?`, and a talker at 8 that ends its reply, when they are told to. */
async function late(context: TestContext, make: Make) {
  const answer$ = new ReplaySubject<string>();
  const reply = () => answer$.pipe(take(1));
  const bench = await rig(context, make, {
    7: scpiInstrument({ identity: 'M7', commands: { 'LATE?': reply } }),
    8: talker(() => concat(of('1234'), reply())),
  });
  const meter: Device = bench.board.device(7, LONG);
  await get(meter.query('*IDN?'));
  return {
    meter,
    talker: bench.board.device(8),
    firmware: bench.firmware,
    line: bench.line,
    answer: (text = '12345') => answer$.next(text),
  };
}

describe.concurrent.each<[string, Make]>([
  ['an AR488', ar488()],
  ['an AR488 of 2024', ar488({ release: '0.51.29' })],
  ['AR488-ESP32', esp32()],
])('through %s, a reply', (_, make) => {
  it('that lost its first byte is an error, at once or later, and spoils no other', async (context) => {
    const { meter, firmware, answer } = await late(context, make);
    firmware.atEndOfWait = answer;
    await errorOf(meter.query('LATE?', BRIEF));
    await sleep(300);
    const { code, transient, data } = await errorOf(meter.read());
    context.expect([code, transient, toText(data)]).toEqual(['EABO', true, '2345\n']);
    context.expect(await get(meter.query('*IDN?'))).toBe('M7');
  });

  it('that lost its first byte is dropped before the next query', async (context) => {
    const { meter, firmware, answer } = await late(context, make);
    firmware.atEndOfWait = answer;
    await errorOf(meter.query('LATE?', BRIEF));
    context.expect(await get(meter.query('*IDN?'))).toBe('M7');
  });

  it('that lost its last byte is an error, although the end mark came', async (context) => {
    const { talker, firmware, answer } = await late(context, make);
    firmware.atEndOfWait = () => answer('5');
    context.expect((await errorOf(talker.query('?', BRIEF))).code).toBe('EABO');
  });

  it('is not doubted for a timeout that came after the last one was answered', async (context) => {
    const { meter } = await late(context, make);
    await errorOf(meter.read({ timeout: 100 }));
    context.expect(await get(meter.query('*IDN?'))).toBe('M7');
  });

  it('is collected if it begins well after the next read', async (context) => {
    const { meter, firmware, answer } = await late(context, make);
    await errorOf(meter.query('LATE?', BRIEF));
    firmware.commands.length = 0;
    const read = get(meter.read());
    await context.expect.poll(() => firmware.commands).toContain('read eoi');
    await sleep(700);
    answer();
    context.expect(await read).toBe('12345');
  });

  it('is collected if polls have shown when it became ready', async (context) => {
    const { meter, answer } = await late(context, make);
    await errorOf(meter.query('LATE?', BRIEF));
    context.expect((await get(meter.serialPoll())).mav).toBe(false);
    answer();
    context.expect((await get(meter.serialPoll())).mav).toBe(true);
    context.expect(await get(meter.read())).toBe('12345');
  });
});

it.concurrent.for<[string, Make]>([
  ['a Prologix', prologix()],
  ["Fenrir's adapter", fenrir()],
])('through %s, a reply that begins between two rounds is whole', async ([, make], context) => {
  const { meter, firmware, answer } = await late(context, make);
  firmware.atEndOfWait = answer;
  context.expect(await get(meter.query('LATE?'))).toBe('12345');
});

// Not concurrent, since it blocks the event loop.
it('does not take a blocked event loop for the silence that shows a late reply to be whole', async (context) => {
  const { meter, firmware, line, answer } = await late(context, ar488());
  firmware.atEndOfWait = answer;
  await errorOf(meter.query('LATE?', BRIEF));
  await sleep(300);
  // A serial port takes more than one turn of the loop to pass on what has come.
  const block = () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
    setTimeout(() => setImmediate(() => line.stall(false)), 5);
  };
  line.tamper = (text) => {
    if (!text.startsWith('2345')) return text;
    line.stall(true);
    setTimeout(block, 10);
    return text;
  };
  const { code, data } = await errorOf(meter.read());
  context.expect([code, toText(data)]).toEqual(['EABO', '2345\n']);
});
