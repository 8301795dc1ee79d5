import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { catchError, map, of, type OperatorFunction } from 'rxjs';
import { show } from '../support/check.js';

const asError = (thrown: unknown): Error =>
  thrown instanceof Error ? thrown : new Error(`The operation failed with ${show(thrown)}.`, { cause: thrown });

/**
 * Turns a value into `{ _tag: 'Right', right }` and a failure into `{ _tag: 'Left', left }`, fp-ts's `Either`, so that
 * one bad reading does not end a run. Put it on the operation, before `sampleEvery` or `repeat`. Closing the board then
 * gives Lefts too, so end the run by unsubscribing.
 *
 * ```text
 * operation    --(v|)     ---#
 * result       --(r|)     ---(l|)    r holds v, and l the error
 * ```
 */
export function toEither<T>(): OperatorFunction<T, Either<Error, T>> {
  return (operation) =>
    operation.pipe(
      map((value) => right(value)),
      catchError((thrown: unknown) => of(left(asError(thrown)))),
    );
}
