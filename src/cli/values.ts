// Parsers for the values of options, in the form that commander takes.
import { InvalidArgumentError } from 'commander';
import { isLeft } from 'fp-ts/lib/Either.js';
import { parseDuration } from './duration.js';

/** Timers hold a little more than this. */
const LONGEST_WAIT = 24 * 24 * 3600 * 1000;

function refuse(reason: string): never {
  throw new InvalidArgumentError(reason);
}

function duration(text: string): number {
  const parsed = parseDuration(text);
  return isLeft(parsed) ? refuse(parsed.left) : parsed.right;
}

const aboveZero = (milliseconds: number): number => (milliseconds > 0 ? milliseconds : refuse('It must be above 0.'));

/** How long a run lasts, in milliseconds. */
export const span = (text: string): number => aboveZero(duration(text));

/** One wait, in milliseconds, which may be 0. */
export const wait = (text: string): number =>
  duration(text) <= LONGEST_WAIT ? duration(text) : refuse('The limit is 24 days.');

export const timeLimit = (text: string): number =>
  /^(none|inf|infinity)$/i.test(text) ? Infinity : aboveZero(wait(text));

/** A whole number in decimal, or in hexadecimal after `0x`. */
export const wholeNumber =
  (lowest: number, highest = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    const value = /^(\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : NaN;
    const range = highest === Number.MAX_SAFE_INTEGER ? `${lowest} up` : `${lowest} to ${highest}`;
    return value >= lowest && value <= highest ? value : refuse(`Give a whole number from ${range}.`);
  };

const TERMINATORS = new Map([
  ['none', ''],
  ['lf', '\n'],
  ['cr', '\r'],
  ['crlf', '\r\n'],
]);
const ESCAPE = /\\(?:n|r|x[\da-fA-F]{2})/g;
const unescape = (escape: string): string =>
  ({ '\\n': '\n', '\\r': '\r' })[escape] ?? String.fromCharCode(parseInt(escape.slice(2), 16));

/** A name, or control characters and punctuation. Other letters are a misspelt name, which must not be sent. */
export function terminator(text: string): string {
  const named = TERMINATORS.get(text.toLowerCase());
  if (named !== undefined) return named;
  if (/[\w\\\u{80}-\u{10ffff}]/u.test(text.replace(ESCAPE, '')))
    refuse(String.raw`Give lf, cr, crlf or none, or bytes in quotes, such as "\r\n" or "\x03".`);
  return text.replace(ESCAPE, unescape);
}

export const fileName = (text: string): string => (text === '' ? refuse('Name a file.') : text);
