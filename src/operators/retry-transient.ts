import { type MonoTypeOperatorFunction, retry, throwError, TimeoutError, timer } from 'rxjs';
import { checkOptions, delay, numberWhere } from '../support/check.js';
import { GpibError } from '../ieee488/errors.js';

/** Options for `retryTransient`. */
export interface RetryOptions {
  /** How many more attempts may follow a failed one, or `Infinity`. A value starts the count afresh. Default: 3. */
  readonly count?: number | undefined;
  /** Milliseconds before each. Default: 100. */
  readonly delay?: number | undefined;
}

const OPTIONS = {
  count: numberWhere('a whole number from 0, or Infinity', (n) => n === Infinity || (Number.isInteger(n) && n >= 0)),
  delay,
};

const isTransient = (error: unknown): boolean =>
  error instanceof GpibError ? error.transient : error instanceof TimeoutError;

/**
 * Subscribes again after a timeout, a lost link or RxJS's `TimeoutError`, and rethrows the last of them when `count`
 * is used up. Any other error passes at once. **It sends the command again**, so keep it off one that must not run twice.
 *
 * ```text
 * first attempt    ---#           a timeout
 * second attempt        --(v|)
 * result           -------(v|)    retryTransient({ delay: 2 })
 * ```
 */
export function retryTransient<T>(options?: RetryOptions): MonoTypeOperatorFunction<T> {
  const { count = 3, delay = 100 } = checkOptions('retryTransient', OPTIONS, options);
  return retry({
    count,
    resetOnSuccess: true,
    delay: (error: unknown) => (isTransient(error) ? timer(delay) : throwError(() => error)),
  });
}
