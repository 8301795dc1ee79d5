import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { formatDuration, joinUnits, parseDuration } from '../../src/cli/duration.js';

const SEEDED = { seed: 488, numRuns: 1000 };

describe('a duration', () => {
  it.each([
    ['0', 0],
    ['100ms', 100],
    ['500 ms', 500],
    ['0.5s', 500],
    ['.5 s', 500],
    ['0,5s', 500],
    ['0,500s', 500],
    ['1.1s', 1100],
    ['1e-3s', 1],
    ['250µs', 0.25],
    ['2min', 120_000],
    [' 2\u00a0Minutes ', 120_000],
    ['1.5 hours', 5_400_000],
    ['1h30m', 5_400_000],
    ['2m 30s', 150_000],
    ['1 day 12 h', 129_600_000],
    ['1w', 604_800_000],
  ])('%j is %d ms', (text, right) => expect(parseDuration(text)).toEqual({ _tag: 'Right', right }));

  it.each([
    ['5', /5 has no unit.*5ms, 5s or 5min/],
    ['1h30', /30 has no unit/],
    ['5m', /minutes or milliseconds/],
    ['5M', /minutes or milliseconds/],
    ['1:30', /hours and minutes, or minutes and seconds/],
    ['1,500s', /thousands or decimals.*1500 or 1\.500/],
    ['1 500 ms', /no unit/],
    ['-1s', /negative/],
    ['10Hz', /"hz" is not a unit/],
    ['1s1s', /each unit once/],
    ['1s1h', /largest first/],
    ['1e999s', /too long/],
    ['', /a number and a unit/],
    ['soon', /a number and a unit/],
    ['1s!', /a number and a unit/],
  ])('%j is refused with the cause', (text, cause) =>
    expect(parseDuration(text)).toEqual({ _tag: 'Left', left: expect.stringMatching(cause) }),
  );

  it('gives a finite time or a reason, whatever is typed', () => {
    const unit = fc.constantFrom(...'0 1 25 999 . , : - + e m s h d ms min constructor'.split(' '), ' ');
    fc.assert(
      fc.property(fc.oneof(fc.string({ unit }), fc.string({ unit: 'binary' })), (text) => {
        const parsed = parseDuration(text);
        if (parsed._tag === 'Left') expect(parsed.left).toMatch(/\.$/);
        else expect(parsed.right >= 0 && parsed.right < Infinity).toBe(true);
      }),
      SEEDED,
    );
  });

  it('adds its parts up, however they are spaced', () => {
    const [count, gap] = [fc.nat(999), fc.constantFrom('', ' ', '  ')];
    fc.assert(
      fc.property(count, count, count, count, gap, (h, min, s, ms, space) => {
        const text = [h, 'h', min, 'min', s, 's', ms, 'ms'].join(space);
        expect(parseDuration(text)).toEqual({ _tag: 'Right', right: ((h * 60 + min) * 60 + s) * 1000 + ms });
      }),
      SEEDED,
    );
  });

  it.each(['1', ' ', '1 ', '1,', '1e', '1s'])('is refused when it is a long run of %j', (piece) =>
    expect(parseDuration(`1${piece.repeat(100_000)}!`)._tag).toBe('Left'),
  );

  it('is joined to its unit only after a flag that takes one', () => {
    expect(joinUnits(['log', '--every', '500', 'ms', '--count', '5', 's'], ['--every'])).toEqual([
      'log',
      '--every',
      '500 ms',
      '--count',
      '5',
      's',
    ]);
  });

  it.each([
    [250, '250ms'],
    [1599, '1.5s'],
    [125_000, '2min 5s'],
    [3_660_000, '1h 1min'],
    [273_600_000, '3d 4h'],
  ])('of %d ms is shown as %s', (milliseconds, text) => expect(formatDuration(milliseconds)).toBe(text));
});
