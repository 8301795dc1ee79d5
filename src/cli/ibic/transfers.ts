import {
  catchError,
  concat,
  defer,
  EMPTY,
  filter,
  endWith,
  finalize,
  ignoreElements,
  map,
  type Observable,
  of,
  tap,
} from 'rxjs';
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

const ADDRESSING = {
  talk: { bit: Status.TACS, remedy: 'SendSetup 22' },
  listen: { bit: Status.LACS, remedy: 'ReceiveSetup 22' },
};

/**
 * A board's own transfer. Out of charge, it rightly waits for another controller to address the board, but that is far
 * more often a mistake, so the advice does not wait with it.
 */
export function whenAddressed(
  board: Board,
  role: keyof typeof ADDRESSING,
  call: Observable<Report>,
): Observable<Report> {
  const { bit, remedy } = ADDRESSING[role];
  const advice = (steps: string): string =>
    `The board is not addressed to ${role}. For an instrument at 22, first type ibdev 0 22, or else ${steps}.`;
  const waiting: Report = {
    waiting: true,
    advice: `${advice(`ibsic and ${remedy}`)} Waiting for another controller to address it; Ctrl-C cancels.`,
  };
  return concat(
    board.ibwait(0).pipe(
      filter(({ ibsta }) => (ibsta & (Status.CIC | bit)) === 0),
      map(() => waiting),
      catchError(() => EMPTY),
    ),
    call.pipe(
      reportingFailure,
      map((report) => (report.error === 'EADR' ? { ...report, advice: advice(remedy) } : report)),
    ),
  );
}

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
