import { describe, it } from 'vitest';
import { retryTransient } from 'rx-gpib';
import { ar488, errorOf, esp32, get, LONG, type Make, meter, rig } from '../rig.js';

describe.concurrent.each<[string, Make]>([
  ['an AR488', ar488()],
  ['an AR488 of 2024', ar488({ release: '0.51.29' })],
  ['AR488-ESP32', esp32()],
])('an empty bus, through %s,', (_, make) => {
  it.for<[string, number[]]>([
    ['from the start', []],
    ['after its only instrument was used', [22, 22]],
    ['after another instrument was used', [22, 23]],
  ])('is ENOL %s, and blocks nothing', async ([, used], context) => {
    const { bus, board } = await rig(context, make);
    const device = board.device(22, { timeout: 1000 });
    for (const address of used)
      await get(board.device(address).query('*IDN?', { timeout: 1000 }).pipe(retryTransient()));
    const faults = [22, 23].map((address) => bus.inject({ kind: 'powerOff', address }));
    for (const operation of [device.query('*IDN?'), device.write('*CLS'), device.serialPoll(), device.clear()])
      context.expect((await errorOf(operation)).code).toBe('ENOL');
    for (const fault of faults) fault.unsubscribe();
    context.expect(await get(device.query('*IDN?', LONG))).toBe('M22');
  });
});

describe.concurrent('an AR488', () => {
  it('finds that nobody is at an address, without waiting for the timeout', async (context) => {
    const { board, firmware } = await rig(context, ar488());
    context.expect((await errorOf(board.device(4).write('*RST', LONG))).code).toBe('ENOL');
    context.expect(firmware.settings.read_tmo_ms).toBeLessThan(2000);
  });

  it('finds that an instrument was switched off, and writes to it when it is back', async (context) => {
    const { bus, board } = await rig(context, ar488());
    await get(board.device(22).query('*IDN?', LONG));
    const off = bus.inject({ kind: 'powerOff', address: 22 });
    context.expect((await errorOf(board.device(22).query('*IDN?', { timeout: 1000 }))).code).toBe('ENOL');
    off.unsubscribe();
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('never denies a secondary address that it cannot list', async (context) => {
    const { bus, board } = await rig(context, ar488(), { '5,2': meter('card') });
    context.expect((await errorOf(board.ibln(5, 98))).code).toBe('ECAP');
    bus.inject({ kind: 'deaf', address: '5,2' });
    context.expect((await errorOf(board.device('5,2').write('*CLS', { timeout: 1000 }))).code).toBe('EABO');
  });
});
