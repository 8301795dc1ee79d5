import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { Socket } from 'node:net';
import { decodeText } from '../../support/text-file.js';
import { LF } from '../../ieee488/bytes.js';
import { cannotWrite, usageMistake } from '../failure.js';
import type { OutputFile } from '../file.js';
import { emit } from '../output.js';
import type { Format, Row } from './formats.js';

/** Takes a row. The promise is kept when the row has left the process. */
export type Sink = (row: Row) => Promise<void>;

const LONGEST_HEADER = 4096;

function bytesOf(path: string, position: number, length: number): Buffer {
  const descriptor = openSync(path, 'r');
  const bytes = Buffer.alloc(length);
  const count = readSync(descriptor, bytes, 0, length, position);
  closeSync(descriptor);
  return bytes.subarray(0, count);
}

/** What must come before the first new row of a file that has `size` bytes. */
function resume(path: string, size: number, format: Format): string {
  const start = bytesOf(path, 0, LONGEST_HEADER);
  const [firstLine = ''] = decodeText(start).split('\n');
  // A zero byte is the sign of UTF-16, which cannot be mixed with what is written here.
  if (start.includes(0) || !format.continues(firstLine))
    throw usageMistake(
      `Cannot append to ${path}: it is not a UTF-8 log with this format and these tags. Choose another file.`,
    );
  return bytesOf(path, size - 1, 1)[0] === LF ? '' : '\n';
}

function writerTo(file: OutputFile): (text: string) => Promise<void> | void {
  if (!fstatSync(file.descriptor).isFIFO()) return (text) => file.write(text);
  // A named pipe that nobody reads must not block the whole process.
  const pipe = new Socket({ fd: openSync(file.path, 'w'), readable: false }).on('error', () => undefined);
  return (text) =>
    new Promise((resolve, reject) =>
      pipe.write(text, (error) => (error ? reject(cannotWrite(file.path, error)) : resolve())),
    );
}

/** Rows go to the file, or else to standard output. The header goes with the first, so a failed start leaves none. */
export function openSink(format: Format, file: OutputFile | undefined, append = false): Sink {
  const write = file ? writerTo(file) : emit;
  const size = file && append ? fstatSync(file.descriptor).size : 0;
  const header = format.header === undefined ? '' : `${format.header}\n`;
  let before = file && size > 0 ? resume(file.path, size, format) : header;
  return async (row) => {
    const text = `${before}${format.line(row)}\n`;
    before = '';
    await write(text);
  };
}
