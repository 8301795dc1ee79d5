import { catchError, defer, endWith, finalize, ignoreElements, map, type Observable, of, tap } from 'rxjs';
import type { Board, Device } from '../../board/api.js';
import type { OperationOptions } from '../../board/options.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Report } from './report.js';

/** Options with which an operation does just what was typed, and guards against nothing. */
export const asTyped = (timeoutCode: number): OperationOptions => ({
  timeout: timeoutMilliseconds(timeoutCode),
  recover: 'none',
});

export const failureReport = ({ ibsta, code, ibcnt, data, message }: GpibError): Report => ({
  ibsta,
  error: code,
  count: ibcnt,
  data,
  advice: message,
});

/** NI's device read: up to `count` bytes, with the rest of the message left for the next. */
export function readUpTo(board: Board, device: Device, count: number, options: OperationOptions): Observable<Report> {
  return defer(() => {
    const pieces: Uint8Array[] = [];
    let end = false;
    // A piece does not say whether the message ended with it, but the trace does.
    const watching = board.trace$.subscribe(({ steps }) => (end = steps.at(-1)?.end ?? end));
    return device.readChunks({ ...options, length: count }).pipe(
      tap(({ bytes }) => pieces.push(bytes)),
      ignoreElements(),
      endWith(undefined),
      map((): Report => ({ ibsta: Status.CMPL | (end ? Status.END : 0) })),
      catchError((error: unknown) => {
        if (!(error instanceof GpibError)) throw error;
        pieces.push(error.data);
        return of(failureReport(error));
      }),
      map((report) => {
        const data = joinBytes(pieces);
        return { ...report, count: data.length, data };
      }),
      finalize(() => watching.unsubscribe()),
    );
  });
}
