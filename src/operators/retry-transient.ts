import { defer, type MonoTypeOperatorFunction, retry, tap, throwError, timer } from 'rxjs';
import { checkOptions, delay, flag, numberWhere } from '../support/check.js';

/** Options for `retryTransient`. */
export interface RetryOptions {
  /** How many more attempts may follow a failed one, or `Infinity`. Default: 3. */
  readonly count?: number | undefined;
  /** Milliseconds before each. Default: 100. */
  readonly delay?: number | undefined;
  /**
   * Whether the count starts afresh when an attempt makes progress: it emits a value, or gets further than the attempt
   * before it. The `undefined` that a write emits is no value. Default: true.
   */
  readonly resetOnSuccess?: boolean | undefined;
}

const OPTIONS = {
  count: numberWhere('a whole number from 0, or Infinity', (n) => n === Infinity || (Number.isInteger(n) && n >= 0)),
  delay,
  resetOnSuccess: flag,
};

/** By name, since the error may come from a second copy of RxJS or of this package. */
const isTransient = (error: unknown): boolean =>
  error instanceof Error &&
  (error.name === 'GpibError'
    ? 'transient' in error && error.transient === true
    : error.name === 'TimeoutError' && 'info' in error);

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
  const { count = 3, delay = 100, resetOnSuccess = true } = checkOptions('retryTransient', OPTIONS, options);
  return (source) =>
    defer(() => {
      let [retries, steps, stepsBefore] = [0, 0, 0];
      return source.pipe(
        tap((value) => {
          if (resetOnSuccess && (++steps > stepsBefore || value !== undefined)) retries = 0;
        }),
        retry({
          delay: (error: unknown) => {
            [steps, stepsBefore] = [0, steps];
            return isTransient(error) && retries++ < count ? timer(delay) : throwError(() => error);
          },
        }),
      );
    });
}
