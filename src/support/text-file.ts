import { readFileSync, statSync } from 'node:fs';
import { type Either, left, right } from 'fp-ts/lib/Either.js';

/** UTF-16 shows by its byte order mark or, without one, by the zero byte of an ASCII first character. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

function decode(bytes: Uint8Array, encoding: string): string {
  try {
    // As a stream, a character that the end of the file cuts in two is left out instead of refused.
    return new TextDecoder(encoding, { fatal: encoding === 'utf-8' }).decode(bytes, { stream: true });
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}

/** Text as editors save it (UTF-8, UTF-16 or Windows-1252, with or without a mark), with every line ending in LF. */
export const decodeText = (bytes: Uint8Array): string => decode(bytes, encodingOf(bytes)).replace(/\r\n?/g, '\n');

/** A text file of at most `limit` bytes, or why it cannot be read. */
export function readTextFile(path: string, limit: number): Either<string, string> {
  try {
    const file = statSync(path);
    if (!file.isFile()) return left(`${path} is not a file.`);
    if (file.size > limit) return left(`${path} has ${file.size} bytes, and the limit is ${limit}.`);
    return right(decodeText(readFileSync(path)));
  } catch (error) {
    return left(`${path} cannot be read (${error instanceof Error ? error.message : String(error)}). Check its path.`);
  }
}
