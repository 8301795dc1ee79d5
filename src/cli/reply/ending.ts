import {
  catchError,
  defer,
  ignoreElements,
  interval,
  type MonoTypeOperatorFunction,
  NEVER,
  takeUntil,
  tap,
} from 'rxjs';
import { DEFAULTS } from '../../board/options.js';
import { MAX_DELAY } from '../../support/check.js';
import { quote } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { type Chunk, GpibError } from '../../index.js';
import type { DeviceFlags } from '../device.js';
import { formatDuration } from '../duration.js';
import { Exit, ExitStatus } from '../failure.js';

/** Time for the piece that the timeout ended to arrive. */
const SLACK = 250;

/**
 * Makes the timeout cover all of a reply that announces no length. The library's is for each piece, and so never ends
 * for an old instrument that talks on and sends no EOI.
 */
export const endingWithin =
  ({ timeout = DEFAULTS.timeout, delay = 0 }: DeviceFlags): MonoTypeOperatorFunction<Chunk> =>
  (chunks$) =>
    defer(() => {
      let start: Chunk | undefined;
      const refuseIfBegun = (): void => {
        if (!start || start.total !== undefined) return;
        const cause = `The reply began ${quote(start.bytes, 40)} but did not end within ${formatDuration(timeout)}.`;
        throw new Exit(
          ExitStatus.bus,
          `${cause} If the instrument sends no EOI, give --read-termination; otherwise raise --timeout.`,
        );
      };
      const checks$ = timeout === Infinity ? NEVER : interval(Math.min(timeout + delay + SLACK, MAX_DELAY));
      return chunks$.pipe(
        tap((chunk) => (start ??= chunk)),
        catchError((error: unknown) => {
          if (error instanceof GpibError && error.ibsta & Status.TIMO) refuseIfBegun();
          throw error;
        }),
        takeUntil(checks$.pipe(tap(refuseIfBegun), ignoreElements())),
      );
    });
