// `await` on an operation sends nothing. In a clean-up that must not pass in silence.
import { ensure, type Device, openBoard, ramp, scpi, setting } from 'rx-gpib';
import { concatAll, defer, firstValueFrom, iif, lastValueFrom, NEVER, of } from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';

function source() {
  const board = openBoard('sim');
  onTestFinished(() => board.close());
  return { board, device: board.device(5) };
}

const volts = (device: Device) => setting(device, 'VOLT', scpi.number);
/** What `await operation` does. */
const awaited = (operation) => Promise.resolve(operation);

it.for<[string, (held: Device) => unknown]>([
  ['write', (held) => held.write('OUTP OFF')],
  ['clear', (held) => held.clear()],
  ['Setting VOLT', (held) => volts(held).set(0)],
  ['ramp', (held) => ramp(volts(held), 0, { rate: 100 })],
])('fails a clean-up that only awaits %s, after its other steps', async ([operation, make]) => {
  const { device } = source();
  const cleanUp = (held: Device) =>
    defer(async () => {
      await lastValueFrom(held.write('CURR 0.5'));
      await awaited(make(held));
      await lastValueFrom(held.write('CURR 0.25'));
    });
  await expect(lastValueFrom(of(1).pipe(ensure(device, cleanUp)))).rejects.toMatchObject({
    code: 'EARG',
    operation,
    reason: expect.stringContaining('lastValueFrom'),
  });
  expect(await lastValueFrom(device.query('OUTP?;:CURR?', scpi.numbers))).toEqual([1, 0.25]);
});

it('warns when the pipeline has no subscriber left', async () => {
  const { board, device } = source();
  const warning = firstValueFrom(board.warnings$);
  NEVER.pipe(ensure(device, (held) => defer(() => awaited(held.write('OUTP OFF')))))
    .subscribe()
    .unsubscribe();
  expect(await warning).toMatchObject({ code: 'EARG', message: expect.stringContaining('await alone sends nothing') });
});

it.for<[string, (held: Device) => ReturnType<Device['write']>]>([
  ['comes out of a promise and is then run', (held) => defer(() => awaited(held.write('OUTP OFF'))).pipe(concatAll())],
  ['is made and not needed', (held) => iif(() => true, held.write('OUTP OFF'), held.write('OUTP ON'))],
  [
    'is awaited after it has run',
    (held) =>
      defer(async () => {
        const off = held.write('OUTP OFF');
        await lastValueFrom(off);
        await awaited(off);
      }),
  ],
])('accepts an operation that %s', async ([, cleanUp]) => {
  const { device } = source();
  expect(await lastValueFrom(of(1).pipe(ensure(device, cleanUp)))).toBe(1);
  expect(await lastValueFrom(device.query('OUTP?'))).toBe('0');
});
