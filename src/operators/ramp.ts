import { concatMap, defer, last, map, type Observable, of, repeat, timer } from 'rxjs';
import { noticingAwait } from '../board/awaited.js';
import { badArgument } from '../ieee488/errors.js';
import { checkOptions, checkValue, numberWhere } from '../support/check.js';
import { PERIOD } from './sample-every.js';
import type { Setting } from './setting.js';

/** Options for `ramp`. */
export interface RampOptions {
  /** The most that the value may change in a second. */
  readonly rate: number;
  /** Milliseconds between steps. Default: 100. */
  readonly every?: number | undefined;
  /** Where to start, for a setting that cannot be read. Default: the value that the instrument reports. */
  readonly from?: number | undefined;
}

const FINITE = numberWhere('a finite number', Number.isFinite);
const RATE = numberWhere('a finite number above 0', (rate) => Number.isFinite(rate) && rate > 0);
const OPTIONS = { rate: RATE, every: PERIOD, from: FINITE };
/** Sums are rounded to so many digits of the larger end, or 0.3 - 3 * 0.1 would be sent as -5.5E-17. */
const DIGITS = 14;

/** How many steps there are, and the value of each, from 1. The last may be shorter. */
function plan(from: number, to: number, step: number): { count: number; valueAt: (index: number) => number } {
  const count = Math.max(1, Math.ceil(Math.abs(to - from) / step - 1e-9));
  const decimals = Math.min(100, Math.max(0, DIGITS - Math.ceil(Math.log10(Math.max(Math.abs(from), Math.abs(to))))));
  const sum = (index: number): number => Number((from + Math.sign(to - from) * step * index).toFixed(decimals)) + 0;
  return { count, valueAt: (index) => (index === count ? to : sum(index)) };
}

/**
 * Takes a setting from its present value to the target in steps, and emits each value once it has been sent. It is never
 * faster than `rate`: a slow bus makes the ramp longer, and not the steps larger. Unsubscribing leaves the value where it
 * is. A target outside the setting's range is EARG before the first step.
 *
 * ```text
 * get      0
 * set      ----1----2----3
 * result   ----1----2----(3|)    a target of 3
 * ```
 *
 * @example
 * ramp(volts, 5, { rate: 0.5 }); // half a volt a second
 */
export function ramp(setting: Setting<number>, target: number, options: RampOptions): Observable<number> {
  const steps = defer(() => {
    const { rate, every = 100, from } = checkOptions('ramp', OPTIONS, options);
    const step = (checkValue('ramp', 'Option rate', RATE, rate) * every) / 1000;
    const { min = -Infinity, max = Infinity } = setting;
    if (checkValue('ramp', 'The target', FINITE, target) < min || target > max)
      throw badArgument('ramp', `The target, ${target}, is outside the setting's range of ${min} to ${max}.`);

    return (from === undefined ? setting.get() : of(from)).pipe(
      last(),
      concatMap((present) => {
        const { count, valueAt } = plan(checkValue('ramp', 'The present value', FINITE, present), target, step);
        let index = 0;
        return timer(every).pipe(
          map(() => valueAt(++index)),
          concatMap((value) =>
            setting.set(value).pipe(
              last(null, undefined),
              map(() => value),
            ),
          ),
          repeat(count),
        );
      }),
    );
  });
  return noticingAwait(steps, 'ramp');
}
