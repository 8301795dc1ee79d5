import { closeSync, openSync, writeFileSync } from 'node:fs';
import { defer, finalize, ignoreElements, type Observable, tap } from 'rxjs';
import type { Board } from '../board/api.js';
import { checkOptions, checkValue, flag, text } from '../support/check.js';
import { formatTraceLine } from '../trace/file.js';
import { GpibError } from '../ieee488/errors.js';

/** Options for `recordTrace`. */
export interface RecordOptions {
  /** Whether a file that exists is replaced. Default: false, and it is an error. */
  readonly overwrite?: boolean | undefined;
}

const OPERATION = 'recordTrace';
const NO_ROOM = 'cannot grow, as the disk is full. What it holds still opens. Free some space.';
const REASONS: Readonly<Record<string, string>> = {
  EEXIST: 'exists already. Choose another name, or ask to overwrite it.',
  ENOENT: 'cannot be made, as its folder does not exist. Check the path.',
  ENOSPC: NO_ROOM,
  EDQUOT: NO_ROOM,
};

function onFile<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    const reason = REASONS[code] ?? `cannot be written (${message}). Check its path and permissions.`;
    throw new GpibError('EFSO', { operation: OPERATION, reason: `${file} ${reason}`, cause });
  }
}

/**
 * While subscribed, writes each operation of the board to a trace file as it ends. `openBoard('sim:FILE.jsonl')` replays
 * the file and `rx-gpib view` draws it. It emits nothing, completes when the board closes, and fails with EFSO if the
 * file exists or cannot be written. It does not keep the process alive.
 *
 * Each line is a `TraceEvent` as JSON, in ASCII, with `version: 1`. An address is `22`, or `"22,3"` with a secondary
 * one. Bytes have three forms, and a reader takes any of them anywhere: a string in which each character is one byte
 * (Latin-1); a list of numbers, written for status and command bytes; and `{"base64": "..."}`, written for binary data
 * of more than 256 bytes.
 *
 * An event leaves out what is empty. A step leaves out `time`, `duration`, `sent`, `received` and `addresses` where
 * they are the operation's, and `order`, `commands`, `end` and `outcome` where they are 0, empty, false and `ok`. A
 * reader ignores fields that it does not know, and refuses a higher version. A byte order mark, CR LF and UTF-16 make
 * no difference.
 *
 * @example recordTrace(board, 'run.jsonl').subscribe({ error: console.error });
 */
export function recordTrace(board: Pick<Board, 'trace$'>, file: string, options?: RecordOptions): Observable<never> {
  return defer(() => {
    checkValue(OPERATION, 'The file', text, file);
    const { overwrite } = checkOptions(OPERATION, { overwrite: flag }, options);
    const descriptor = onFile(file, () => openSync(file, overwrite ? 'w' : 'wx'));
    return board.trace$.pipe(
      tap((event) => onFile(file, () => writeFileSync(descriptor, formatTraceLine(event)))),
      ignoreElements(),
      finalize(() => closeSync(descriptor)),
    );
  });
}
