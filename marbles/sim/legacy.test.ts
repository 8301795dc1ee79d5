import { map, Subject, timer } from 'rxjs';
import { expect, it } from 'vitest';
import { legacyInstrument } from 'rx-gpib/sim';
import { benchOf, inMarbles } from './controller.js';

const LINE = { terminator: 0x0a };
const supply = legacyInstrument((device) => {
  let volts = '0';
  return {
    readyBit: 1,
    commands: {
      V: (text) => void (volts = text),
      'V?': () => volts,
      W: (ms) => timer(Number(ms)),
      M: (mask) => device.setSrqMask(Number(mask)),
    },
    trigger: () => timer(10).pipe(map(() => 'fired')),
  };
});

it('takes letter commands, and answers with CR LF and no EOI', () => {
  const { device } = benchOf(supply);
  expect(device.query('v-1.5E2 V?', LINE)).toMatchObject({ text: '-1.5E2\r\n', eoi: false });
});

it('keeps only its latest reply, until a new message', () => {
  const { device } = benchOf(supply);
  expect(device.query('V1V?V2V?', LINE).text).toBe('2\r\n');
  device.write('V?');
  device.write('V3');
  expect(device.read({ timeout: 0 }).text).toBe('');
});

it('shows an unknown command in one poll, and skips the rest of its message', () => {
  const { device } = benchOf(supply);
  device.write('V1*IDN?V2');
  expect([device.poll(), device.poll(), device.query('V?', LINE).text]).toEqual([0x20, 0, '1\r\n']);
});

it(
  'holds the bus off while it works',
  inMarbles(({ flush }) => {
    const { device } = benchOf(supply);
    device.write('W40V7');
    const query = device.query('V?', LINE);
    flush();
    expect(query).toMatchObject({ text: '7\r\n', at: 40 });
  }),
);

it(
  'requests service as its mask says',
  inMarbles(({ flush }) => {
    const { device, srq } = benchOf(supply);
    device.write('M1');
    device.trigger();
    flush();
    expect([[...srq], device.poll(), device.read(LINE).text, device.poll()]).toEqual([
      [[10, true]],
      0x41,
      'fired\r\n',
      0,
    ]);
  }),
);

it('is reset by a clear', () => {
  const { bus, device } = benchOf(supply);
  device.write('M1V5V?');
  device.clear();
  expect([bus.panel(22).srq, device.query('V?', LINE).text]).toEqual([false, '0\r\n']);
});

it('stops watching for a state that a clear has reset', () => {
  const alarm$ = new Subject();
  let calls = 0;
  const { device } = benchOf(
    legacyInstrument((inside) => {
      inside.watch(alarm$, () => inside.setStatus(++calls));
      return {};
    }),
  );
  device.clear();
  alarm$.next(0);
  expect([calls, device.poll()]).toEqual([1, 1]);
});

it('can have a syntax, a terminator and a clear of its own', () => {
  let last = '';
  const { device } = benchOf(
    legacyInstrument({
      otherwise: (text) => void (last = text),
      talk: () => last,
      clear: () => undefined,
      terminator: '\x03',
      eoi: true,
    }),
  );
  device.send('SET "a", ', false);
  device.send('b\r', false);
  device.clear();
  expect([device.read().text, device.read({ resume: true }).text]).toEqual(Array(2).fill('SET "a", b\x03'));
});

it('refuses a message beyond its input buffer', () => {
  expect(benchOf(supply).device.write('V'.repeat(2 ** 20)).fault.reason).toContain('1048576 bytes');
});

it.each([{ commands: { 1: () => 1 } }, { commands: { '': () => 1 } }, { talk: 'x' }, { readyBit: 256 }, { EOI: true }])(
  'refuses the definition %j',
  (definition) => {
    expect(() => legacyInstrument(definition)).toThrow(expect.objectContaining({ code: 'EARG' }));
  },
);
