import { catchError, defer, last, map, type Observable, repeat, takeWhile, tap } from 'rxjs';
import type { Device } from '../board/api.js';
import { checkOptions, integer, text } from '../support/check.js';
import { error as errorReply, type ErrorReply } from '../scpi/error.js';
import { number } from '../scpi/number.js';
import { InstrumentError } from './instrument-error.js';

/** Options for `drainErrors` and `checkErrors`. */
export interface ErrorQueueOptions {
  /** The query that takes one entry from the queue, or `'*ESR?'` for an instrument with none. Default: `'SYST:ERR?'`. */
  readonly command?: string | undefined;
  /** The most entries to expect, up to 10000; more is an `InstrumentError`. Default: 100. */
  readonly limit?: number | undefined;
}

const OPTIONS = { command: text, limit: integer(1, 10_000) };

/** The bits of IEEE 488.2's event status register that report an error. An entry's code is its bit's value. */
const QUERY_ERROR = 0x04;
const ERROR_BITS: readonly ErrorReply[] = [
  { code: 0x20, message: 'Command error' },
  { code: 0x10, message: 'Execution error' },
  { code: 0x08, message: 'Device-dependent error' },
  { code: QUERY_ERROR, message: 'Query error' },
];

const errorBits = number.pipe(integer(0, 0xff), 'event status, 0 to 255');

/** SCPI's query errors, -400 to -499, and the register's bit for them, come of a timeout and do not explain it. */
export const explainsTimeout = (entry: ErrorReply): boolean =>
  ERROR_BITS.includes(entry) ? entry.code !== QUERY_ERROR : entry.code > -400 || entry.code < -499;

/** Reads the queue of a device that the caller keeps. `taken` are bits that were in its `*ESR?` until the library read it. */
type QueueReader = (device: Device, taken?: number) => Observable<ErrorReply[]>;

/** Checks the options, and gives the reader for them. */
export function queueReader(operation: string, options: unknown): QueueReader {
  const { command = 'SYST:ERR?', limit = 100 } = checkOptions(operation, OPTIONS, options);
  if (/^\s*\*ESR\?\s*$/i.test(command))
    return (device, taken = 0) =>
      device.query(command, errorBits).pipe(map((bits) => ERROR_BITS.filter(({ code }) => (bits | taken) & code)));
  return (device) =>
    defer(() => {
      const errors: ErrorReply[] = [];
      return device.query(command, errorReply).pipe(
        repeat(limit + 1),
        tap((entry) => entry.code !== 0 && errors.push(entry)),
        takeWhile(({ code }) => code !== 0, true),
        last(),
        catchError((cause: unknown) => {
          if (errors.length === 0) throw cause;
          throw new InstrumentError(device.address, errors, 'The rest of its queue could not be read.', { cause });
        }),
        map(({ code }) => {
          if (code === 0) return errors;
          throw new InstrumentError(device.address, errors, `Its queue holds more than the limit of ${limit}.`);
        }),
      );
    });
}

/**
 * An operation that reads a SCPI instrument's error queue until it is empty, and emits the entries, oldest first. No
 * other operation on the device comes between. If it cannot finish, those already read are in an `InstrumentError`.
 *
 * ```text
 * SYST:ERR?    --a--b--0
 * result       --------(e|)    e is [a, b]
 * ```
 *
 * With `{ command: '*ESR?' }`, each error bit of that register is an entry: 32 for a command error, 16 for execution,
 * 8 for the device and 4 for a query. Reading it clears all its bits.
 */
export function drainErrors(device: Device, options?: ErrorQueueOptions): Observable<ErrorReply[]> {
  return defer(() => device.exclusive(queueReader('drainErrors', options)));
}
