import { catchError, concatMap, defer, map, type Observable, of, type Unsubscribable, using } from 'rxjs';
import type { Device } from '../board/api.js';
import { insideOf } from '../board/handles.js';
import { GpibError } from '../ieee488/errors.js';
import { Status } from '../ieee488/status.js';
import { type ErrorQueueOptions, explainsTimeout, queueReader } from './drain-errors.js';
import { InstrumentError } from './instrument-error.js';

const REMEDY = 'Check the command; an entry may also be older than it.';

/** A write that failed part-way is not transient, and nothing more may be sent after it. */
const isTimeout = (failure: unknown): boolean =>
  failure instanceof GpibError && failure.transient && (failure.ibsta & Status.TIMO) !== 0;

/**
 * An operation that runs the body, then empties the instrument's error queue, with no other operation on the device
 * between. It emits the body's last value, or fails with an `InstrumentError` if the queue held anything. The queue is
 * also read when the body times out, since that is how a misspelt query shows. The body must use the handle passed in.
 *
 * ```text
 * body         --v            --v
 * SYST:ERR?      --0            --a--0
 * result       ----(v|)       -------#    an InstrumentError with [a]
 * ```
 *
 * @example
 * checkErrors(source, (source) => source.write('VOLT 5'));
 */
export function checkErrors<T>(
  device: Device,
  body: (device: Device) => Observable<T>,
  options?: ErrorQueueOptions,
): Observable<T> {
  return defer(() => {
    const readQueue = queueReader('checkErrors', options);
    let taken = 0;
    const noteTaken = (): Unsubscribable | undefined =>
      insideOf(device)?.device?.eventsTaken$.subscribe((bits) => (taken |= bits));

    const explain = (held: Device, cause: unknown): Observable<never> =>
      (isTimeout(cause) ? readQueue(held, taken) : of([])).pipe(
        catchError((failure: unknown) => of(failure instanceof InstrumentError ? failure.errors : [])),
        map((errors) => {
          throw errors.some(explainsTimeout) ? new InstrumentError(held.address, errors, REMEDY, { cause }) : cause;
        }),
      );

    const confirm = (held: Device, value: T): Observable<T> =>
      readQueue(held, taken).pipe(
        map((errors) => {
          if (errors.length > 0) throw new InstrumentError(held.address, errors, REMEDY);
          return value;
        }),
      );

    return device.exclusive((held) =>
      using(noteTaken, () => held.exclusive(body)).pipe(
        catchError((cause: unknown) => explain(held, cause)),
        concatMap((value) => confirm(held, value)),
      ),
    );
  });
}
