import { catchError, type MonoTypeOperatorFunction, type Observable, of, type OperatorFunction } from 'rxjs';
import type { CallResult } from '../../board/api.js';
import { ERRORS, type ErrorCode, GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import type { Reply } from '../../protocols/ni488/wire.js';

/** A call that leaves `iberr` and `ibcnt` as they are. */
export const plain = ({ ibsta }: CallResult<unknown>): Reply => ({ ibsta });

/** A setting, whose previous value goes to `iberr`. */
export const previous = ({ ibsta, value }: CallResult<number>): Reply => ({ ibsta, iberr: value });

/** A call with an output pointer. */
export const output = ({ ibsta, value }: CallResult<number | boolean>): Reply => ({ ibsta, value: Number(value) });

/** A transfer. */
export const counted = ({ ibsta, ibcnt, value }: CallResult<Uint8Array | undefined>): Reply => ({
  ibsta,
  ibcnt,
  data: value,
});

/** A failure before any board is involved. With EDVR, the count holds an `errno`. */
export const refused = (code: ErrorCode, ibcnt = 0): Reply => ({
  ibsta: Status.ERR | Status.CMPL,
  iberr: ERRORS[code].iberr,
  ibcnt,
});

export const asGpibError = (error: unknown): GpibError =>
  error instanceof GpibError ? error : new GpibError('EDVR', { reason: String(error), cause: error });

export const failure = ({ ibsta, iberr, ibcnt, data }: GpibError): Reply => ({ ibsta, iberr, ibcnt, data });

/** Turns a failure into the reply that reports it, and tells `onError`. */
export const replyingToErrors = (onError: (error: GpibError) => void): OperatorFunction<Reply, Reply> =>
  catchError((thrown): Observable<Reply> => {
    const error = asGpibError(thrown);
    onError(error);
    return of(failure(error));
  });

/** Goes on with `instead` after ECAP. */
export const unlessUnable = <T>(instead: Observable<T>): MonoTypeOperatorFunction<T> =>
  catchError((error: unknown) => {
    if (asGpibError(error).code !== 'ECAP') throw error;
    return instead;
  });
