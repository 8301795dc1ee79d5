// Random work and faults on a full bus. A run has 50 operations on average; MODEL_SEED picks another sequence.
import fc from 'fast-check';
import { legacyInstrument, simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, ignoreElements, map, takeUntil, timer } from 'rxjs';
import { expect, it } from 'vitest';
import { play } from './play.js';
import { scenarios } from './scenarios.js';

const { MODEL_RUNS = 60, MODEL_SEED = 488 } = process.env;
const settings = { numRuns: Number(MODEL_RUNS), seed: Number(MODEL_SEED), includeErrorInReport: true };

it(
  'never gives a wrong reply, loses a request, leaves a mask, a poll or a lock behind, or fails to end',
  { timeout: 0 },
  () => {
    const total = { right: 0, excused: 0 };
    const holds = (scenario) => {
      const { problems, right, excused } = play(scenario);
      expect(problems).toEqual([]);
      total.right += right;
      total.excused += excused;
    };
    fc.assert(fc.property(scenarios, holds), settings);
    // Errors alone would pass, and so would excuses.
    expect(total.right).toBeGreaterThan(10 * settings.numRuns);
    expect(total.excused).toBeLessThan(total.right / 20);
  },
);

it('gives only whole readings of a talk-only device, in order, however listening is cut', { timeout: 0 }, () => {
  const spans = fc.array(fc.tuple(fc.nat(30), fc.nat(30)), { minLength: 1, maxLength: 20 });
  const holds = (windows, delay, bytesPerSecond) => {
    let count = 1000;
    const counter = legacyInstrument({ talkOnly: true, talk: () => timer(delay).pipe(map(() => String(++count))) });
    const readings: string[] = [];
    marbleTest(simulate({ 5: counter }, { bytesPerSecond }), ({ board }) => {
      const listening = ([length, pause]) =>
        concat(
          board.listen({ readTermination: '\r\n' }).pipe(takeUntil(timer(length))),
          timer(pause).pipe(ignoreElements()),
        );
      concat(board.ibsic().pipe(ignoreElements()), ...windows.map(listening)).subscribe((reading) =>
        readings.push(reading),
      );
    });
    expect(readings).toEqual([...new Set(readings)].filter((reading) => /^\d{4}$/.test(reading)).sort());
  };
  fc.assert(fc.property(spans, fc.integer({ min: 1, max: 20 }), fc.constantFrom(undefined, 2000), holds), settings);
});
