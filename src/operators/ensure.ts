import { isAsyncFunction } from 'node:util/types';
import { isObservable, type MonoTypeOperatorFunction, type Observable } from 'rxjs';
import type { Board, Device } from '../board/api.js';
import { guarded } from '../board/guard.js';
import { insideOf } from '../board/handles.js';
import type { Scope } from '../board/scope.js';
import { badArgument } from '../ieee488/errors.js';
import { show } from '../support/check.js';

const WITH_AWAIT = "To use await, write (held) => defer(async () => { await lastValueFrom(held.write('OUTP OFF')); }).";

const notACleanUp = (value: unknown): Error =>
  badArgument(
    'ensure',
    `The clean-up must be a plain function that returns an observable, not ${show(value)}. ` +
      (value === undefined ? 'Is a return missing?' : WITH_AWAIT),
  );

/**
 * Runs a clean-up once, however the pipeline above it ends: by completing, by an error, by being unsubscribed, or because
 * the board closes. The completion or error is passed on after the clean-up, whose values are dropped. Of nested
 * clean-ups, the inner one runs first.
 *
 * A clean-up that fails makes the pipeline fail. If the pipeline has failed already, or has no subscriber left, the
 * failure goes to `board.warnings$`, or to standard error if nobody listens there.
 *
 * ```text
 * source     --a--b--|           --a--#
 * clean-up           ---x|            ---x|
 * result     --a--b------|       --a------#
 * ```
 *
 * @param handle The device that the clean-up keeps to itself while it runs, or a board, to reach several devices.
 * @param cleanUp Is given a handle that still works while the board closes.
 * @throws A `GpibError` with EARG for a wrong argument.
 * @example
 * sweep$.pipe(ensure(source, (held) => held.write('OUTP OFF')));
 */
export function ensure<T, Handle extends Device | Board>(
  handle: Handle,
  cleanUp: (held: Handle extends Board ? Board : Device) => Observable<unknown>,
): MonoTypeOperatorFunction<T>;
export function ensure<T, Handle>(
  handle: Handle,
  cleanUp: (held: Handle) => Observable<unknown>,
): MonoTypeOperatorFunction<T> {
  const inside = insideOf(handle);
  if (!inside) throw badArgument('ensure', `The first argument must be a device or a board, not ${show(handle)}.`);
  if (typeof cleanUp !== 'function' || isAsyncFunction(cleanUp)) throw notACleanUp(cleanUp);
  const { scope, device, withScope } = inside;
  const body = (section: Scope): Observable<unknown> => {
    const steps = cleanUp(withScope(section));
    if (isObservable(steps)) return steps;
    throw notACleanUp(steps);
  };
  return (source) => guarded(source, { scope, device, cleanUp: body });
}
