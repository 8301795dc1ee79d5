import {
  firstValueFrom,
  fromEvent,
  interval,
  map,
  type MonoTypeOperatorFunction,
  NEVER,
  type Observable,
  skip,
  take,
  takeUntil,
} from 'rxjs';
import { MAX_DELAY } from '../support/check.js';
import type { Board } from '../index.js';
import { stopping } from './stop.js';

/** Waits until the board is open, or fails with the reason why it is not. It sends nothing. */
export const whenOpen = (board: Board): Promise<unknown> => firstValueFrom(board.capabilities$);

/** Fails with the reason, at once, when the command is stopped. */
export const untilStopped = <T>(): MonoTypeOperatorFunction<T> =>
  takeUntil(fromEvent(stopping, 'abort').pipe(map(() => stopping.throwIfAborted())));

/** Emits when a run's `--duration` is over, which may be longer than one timer holds. */
export function deadline(duration: number | undefined): Observable<unknown> {
  if (duration === undefined) return NEVER;
  const legs = Math.ceil(duration / MAX_DELAY);
  return interval(duration / legs).pipe(skip(legs - 1), take(1));
}
