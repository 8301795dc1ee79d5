import { type Either, isRight, left, map, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { textCodec, type TextCodec } from './codec.js';
import { parseQuantity } from './number.js';
import { numbers } from './numbers.js';
import { quoted, unquote } from './string.js';

/** An entry of an instrument's error queue. */
export interface ErrorReply {
  /** 0 for no error. SCPI's own codes are negative. */
  readonly code: number;
  /** The text, less its quotes. */
  readonly message: string;
}

/** A header, the code, and what separates it from the message. */
const START = /^(?:[:*]?[A-Z][\w:]* +)?([+-]?\d+)(?: *[,:;] *|[ \t]+|$)/i;
/** Keithley's script processors print the code as a float, and a tab between fields. */
const SCRIPTED = /^(-?\d\.\d+e\+\d+)\t([^\t]*)/;
const NO_ERROR = /^"?No errors?\.?"?$/i;
const ANOTHER_ENTRY = /" ?(?:[,;\n]|\r\n?) ?[+-]?\d+ ?, ?"/;
const ANOTHER_BARE_ENTRY = /^[^"']*[,;\r\n] ?[+-]?[1-9]\d* ?,/;
/** The answer to `*ESR?`, `*STB?` or `*OPC?`, asked in the same message as the entry that follows. */
const STATUS_BEFORE =
  /^(?:\*[A-Z]{3} +)?\+?(?:1?\d?\d|2[0-4]\d|25[0-5]|0\d\d) *; *(?=(?::?[A-Z][\w:]* +)?[+-]?\d+ *, *["'A-Z])/i;
const SEVERAL = 'it holds several errors. Ask for one at a time, as drainErrors() does.';

/** A reading that is taken for an answer, such as `0 V`, must not pass for no error. */
function isReading(text: string): boolean {
  const parsed = parseQuantity(text);
  return isRight(parsed) && parsed.right.unit !== '';
}

/** The same goes for a list of readings, flagged or not, or a time of day that begins with 0. */
const isData = (message: string): boolean =>
  /^(?:\d\d:\d\d|[A-Z]+ ?[+-]?\d*\.\d)/.test(message) || isRight(numbers.decode(message));

function parseMessage(text: string): Either<string, string> {
  if (!/^["']/.test(text))
    return /^[\d+.-][\d+.,;eE -]*$/.test(text) ? left('it is a list of numbers, not an error.') : right(text);
  const strict = unquote(text);
  if (isRight(strict)) return strict;
  if (ANOTHER_ENTRY.test(text)) return left(SEVERAL);
  // An instrument that echoes the faulty command may not double its quotes.
  return text.length > 1 && text.endsWith(text.charAt(0)) ? right(text.slice(1, -1)) : strict;
}

function parseError(reply: string): Either<string, ErrorReply> {
  const text = reply.replace(STATUS_BEFORE, '');
  if (NO_ERROR.test(text)) return right({ code: 0, message: text.replaceAll('"', '') });
  const [start, digits, scripted] = SCRIPTED.exec(text) ?? START.exec(text) ?? [''];
  const code = Number(digits) + 0; // -0 is 0
  if (!Number.isSafeInteger(code) || isReading(text))
    return left('it does not begin with an error code. Check the command.');
  const rest = scripted ?? text.slice(start.length);
  if (start.includes(';') && /^(?:\S+ +)?[+-]?\d+ *[,;]/.test(rest)) return left(SEVERAL);
  if (code === 0 && isData(rest)) return left('it is a list of numbers, not an error.');
  if (code === 0 && ANOTHER_BARE_ENTRY.test(rest)) return left(SEVERAL);
  return map((message: string) => ({ code, message }))(parseMessage(rest));
}

/**
 * The answer to `SYSTem:ERRor?`: a code, then a message with or without quotes, or none.
 *
 * It skips a status register that was asked for in the same message, as in `16;222,"Data out of range"`.
 */
export const error: TextCodec<ErrorReply> = textCodec<ErrorReply>(
  'scpi.error',
  t.type({ code: t.number, message: t.string }).is,
  parseError,
  ({ code, message }) => `${code},${quoted(message)}`,
);
