import { catchError, defer, endWith, finalize, ignoreElements, map, type Observable, of, tap } from 'rxjs';
import type { Board, Device } from '../../board/api.js';
import { MAX_TRANSFER, type OperationOptions } from '../../board/options.js';
import { checkValue, integer } from '../../support/check.js';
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

const failureReport = ({ ibsta, code, ibcnt, data, message }: GpibError): Report => ({
  ibsta,
  error: code,
  count: code === 'EARG' ? undefined : ibcnt,
  data,
  // The message starts with the library's name for the operation, which is not what was typed.
  advice: message.replace(/^.*? failed with [A-Z]+: /, ''),
});

/** Turns a `GpibError` into its report. */
export const reportingFailure = (call: Observable<Report>): Observable<Report> =>
  call.pipe(
    catchError((error: unknown) => {
      if (error instanceof GpibError) return of(failureReport(error));
      throw error;
    }),
  );

/** NI's device read: up to `count` bytes, with the rest of the message left for the next. */
export function readUpTo(board: Board, device: Device, count: number, options: OperationOptions): Observable<Report> {
  return defer(() => {
    if (checkValue('read', 'The count', integer(0, MAX_TRANSFER), count) === 0)
      return of({ ibsta: Status.CMPL, count });
    const pieces: Uint8Array[] = [];
    let end = false;
    // A piece does not say whether the message ended with it, but the trace does.
    const watching = board.trace$.subscribe(({ steps }) => (end = steps.at(-1)?.end ?? end));
    return device.readChunks({ ...options, length: count, text: true }).pipe(
      tap(({ bytes }) => pieces.push(bytes)),
      ignoreElements(),
      endWith(undefined),
      map((): Report => ({ ibsta: Status.CMPL | (end ? Status.END : 0) })),
      reportingFailure,
      map((report) => {
        const data = joinBytes(report.data ? [...pieces, report.data] : pieces);
        return { ...report, count: data.length, data };
      }),
      finalize(() => watching.unsubscribe()),
    );
  });
}
