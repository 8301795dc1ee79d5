import { defer, map, type OperatorFunction, repeat, timer } from 'rxjs';
import { checkValue, MAX_DELAY, numberWhere } from '../support/check.js';
import { clock, now } from '../support/time.js';

/** One value from `sampleEvery`. */
export interface Sample<T> {
  /** What the operation emitted. */
  readonly value: T;
  /** Which tick this is, from 0. It was due `tick * period` ms after the first. */
  readonly tick: number;
  /** How many ticks since the sample before gave no value. */
  readonly missed: number;
  /** When its operation was started, in ms on the wall clock. */
  readonly time: number;
}

export const PERIOD = numberWhere(`milliseconds from 1 to ${MAX_DELAY}`, (ms) => ms >= 1 && ms <= MAX_DELAY);

/**
 * Runs an operation at once and then every `period` ms, until it fails or is unsubscribed. The ticks count from the
 * first, so they do not drift, and setting the computer's clock does not move them. A tick that falls while the
 * operation is still under way is skipped, and the next sample counts it in `missed`.
 *
 * ```text
 * ticks        0----1----2----3----4
 * operation    --a  -------b  --c  --d
 * result       --a---------b----c----d    c is tick 3, with missed: 1
 * ```
 */
export function sampleEvery<T>(period: number): OperatorFunction<T, Sample<T>> {
  checkValue('sampleEvery', 'The period', PERIOD, period);
  return (operation) =>
    defer(() => {
      const start = clock();
      const elapsed = (): number => clock() - start;
      let tick = 0;
      let answered = -1;

      const run = defer(() => {
        // A timer that fires a period or more late has missed ticks too.
        if (tick > 0) tick = Math.max(tick, Math.floor(elapsed() / period));
        const time = now();
        return operation.pipe(
          map((value) => {
            const missed = Math.max(tick - answered - 1, 0);
            answered = tick;
            return { value, tick, missed, time };
          }),
        );
      });

      return run.pipe(
        repeat({
          delay: () => {
            const spent = elapsed();
            tick = Math.max(tick + 1, Math.ceil(spent / period));
            return timer(Math.min(Math.ceil(tick * period - spent), MAX_DELAY));
          },
        }),
      );
    });
}
