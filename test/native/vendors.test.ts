// NI's and Keysight's libraries, in each reading that their documents leave open.
import { timeout } from 'rxjs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { failureOf, freshCopy, once, open, valueOf, VENDOR_NI4882 } from './support.js';

afterEach(() => void vi.unstubAllEnvs());

function openIn(mode: string) {
  vi.stubEnv('NI_MODE', mode);
  return open(freshCopy(VENDOR_NI4882));
}

const textOf = (bytes: Uint8Array) => Buffer.from(bytes).toString();

describe.for(['', 'zerocnt', 'anywait', 'notimer', 'notimer,stopcnt', 'zerocnt,stopcnt,notimer', 'cnt16'])(
  'byte counts, in the mode "%s"',
  (mode) => {
    test('a failed read has just the bytes that came', async () => {
      const device = openIn(mode).device(22, { timeout: 100 });
      const silence = await failureOf(device.query('MUTE?'));
      expect([silence.code, textOf(silence.data)]).toEqual(['EABO', '']);
      const half = await failureOf(device.query('PART?'));
      expect([half.code, textOf(half.data)]).toEqual(['EABO', 'half']);
    });

    test('a cancelled read takes none, so the late reply is whole', async () => {
      const device = openIn(mode).device(22);
      await once(device.query('*IDN?'));
      await failureOf(device.query('SLOW? 400').pipe(timeout(50)));
      expect(await once(device.read())).toBe('1.25');
    });

    test('a long reply is whole', async () => {
      const device = openIn(mode).device(22);
      for (const length of [65_534, 65_535, 65_536, 300_000])
        expect((await once(device.query(`DATA? ${length}`))).length).toBe(length);
    });

    test("a stalled write is not given the address bytes' count", async () => {
      const error = await failureOf(openIn(mode).device(24).write('AB', { timeout: 350 }));
      expect(error).toMatchObject({ code: 'EABO', ibcnt: 0 });
    });
  },
);

test.for([
  ['', 'event'],
  ['ewip', 'polled'],
  ['oneud', 'polled'],
  ['sharedtmo', 'polled'],
])('in the mode "%s" SRQ is %s, and works', async ([mode, srq]) => {
  const board = openIn(mode);
  expect(await once(board.capabilities$)).toMatchObject({ srq, deviceRole: true });
  for (let round = 0; round < 3; round++) expect(await once(board.device(22).queryOnSrq('SLOW? 20'))).toBe('1.25');
});

test('EBUS on an empty bus means that nobody listens', async () => {
  const board = openIn('empty');
  expect(await failureOf(board.device(22).write('*CLS'))).toMatchObject({ code: 'ENOL' });
  expect(await valueOf(board.ibln(22, 0))).toBe(false);
});

test("what Keysight's library lacks or would ignore is ECAP", async () => {
  const board = openIn('keysight');
  expect(await once(board.capabilities$)).toMatchObject({ deviceRole: false });
  expect(await once(board.device(22).query('*IDN?'))).toMatch(/^STANDIN/);
  for (const call of [board.ibgts(1), board.ibloc(), board.ibrsc(0), board.ibrsv(0x40), board.ibsad(96)])
    expect(await failureOf(call)).toMatchObject({ code: 'ECAP' });
});
