import { defer, first, map, type MonoTypeOperatorFunction } from 'rxjs';
import { checkOptions, checkValue, numberWhere } from '../support/check.js';
import { clock } from '../support/time.js';
import { PERIOD, sampleEvery } from './sample-every.js';

/** Options for `whenStable`. */
export interface StableOptions {
  /** How far the readings may differ from each other, or from `target` if there is one. */
  readonly within: number;
  /** For how many milliseconds they must do so. */
  readonly duration: number;
  /** Milliseconds between readings. Default: 100. */
  readonly every?: number | undefined;
  /** The value at which they must settle. Default: any. */
  readonly target?: number | undefined;
}

interface Reading {
  readonly value: number;
  readonly time: number;
}

const WITHIN = numberWhere('a finite number from 0', (value) => Number.isFinite(value) && value >= 0);
const OPTIONS = {
  within: WITHIN,
  duration: PERIOD,
  every: PERIOD,
  target: numberWhere('a finite number', Number.isFinite),
};
const READING = numberWhere('a number, as from scpi.number', () => true);

/**
 * Repeats an operation that gives a number until its readings have stayed close for a time, and emits the last. An
 * overload or NaN starts the wait again. It waits for ever: put RxJS's `timeout` after it to set a limit.
 *
 * ```text
 * readings   9---6---5---5---5
 * result     ----------------(5|)    every: 4, duration: 8, within: 0.5
 * ```
 *
 * @example
 * meter.query('READ?', scpi.number).pipe(whenStable({ within: 0.001, duration: 5000 }));
 */
export function whenStable(options: StableOptions): MonoTypeOperatorFunction<number> {
  const { every = 100, target, ...given } = checkOptions('whenStable', OPTIONS, options);
  const within = checkValue('whenStable', 'Option within', WITHIN, given.within);
  const duration = checkValue('whenStable', 'Option duration', PERIOD, given.duration);
  /** It allows for the rounding of doubles, in which 1.1 - 1 is more than 0.1. */
  const close = (one: number, other: number): boolean =>
    Math.abs(one - other) <= within + 2 * Number.EPSILON * Math.abs(other);

  /** The latest readings that all agree, once this one has come. */
  function extend(steady: Reading[], reading: Reading): Reading[] {
    const { value } = reading;
    if (!Number.isFinite(value)) return [];
    if (target !== undefined) return close(value, target) ? [...steady.slice(0, 1), reading] : [];
    return [...steady.slice(steady.findLastIndex((earlier) => !close(earlier.value, value)) + 1), reading];
  }

  return (operation) =>
    defer(() => {
      let steady: Reading[] = [];
      return operation.pipe(
        sampleEvery(every),
        map(({ value }) => checkValue('whenStable', 'A reading', READING, value)),
        first((value) => {
          const time = clock();
          steady = extend(steady, { value, time });
          return time - (steady[0]?.time ?? time) >= duration;
        }),
      );
    });
}
