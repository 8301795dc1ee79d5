import { inspect } from 'node:util';
import { quote, toText } from '../ieee488/bytes.js';
import { badArgument, type GpibError } from '../ieee488/errors.js';
import { checkValue, integer } from '../support/check.js';
import { blockHeader } from './block-header.js';
import { formatNumber } from './number.js';
import { quoted } from './string.js';

const refuse = (reason: string): GpibError => badArgument('scpi.command', reason);
const show = (value: unknown): string =>
  typeof value === 'string' ? quote(value) : inspect(value, { depth: 0, breakLength: Infinity, compact: true });

/** A word that `scpi.command` sends without quotes. `scpi.keyword` makes one. */
export class Keyword {
  readonly #word: string;

  constructor(word: string) {
    if (typeof word !== 'string' || !/^[A-Z]\w*$/i.test(word))
      throw badArgument('scpi.keyword', `${show(word)} is not a letter followed by letters, digits and underscores.`);
    this.#word = word;
  }

  /** The word, as it is sent. */
  toString(): string {
    return this.#word;
  }
}

/** A word such as `BUS` or `MAX`, for `scpi.command`. Anything but letters, digits and underscores is EARG. */
export const keyword = (word: string): Keyword => new Keyword(word);

/**
 * The number to so many significant digits, for an instrument that refuses long ones. The default, 15, only removes the
 * noise of binary arithmetic: `0.1 * 3` becomes 0.3.
 *
 * @example
 * scpi.command`VOLT ${scpi.rounded(volts, 6)}`;
 */
export function rounded(value: number, digits = 15): number {
  if (typeof value !== 'number') throw badArgument('scpi.rounded', `${show(value)} is not a number.`);
  return Number(value.toPrecision(checkValue('scpi.rounded', 'The count of digits', integer(1, 17), digits)));
}

/** What `scpi.command` can put into a command. */
export type Parameter =
  string | number | bigint | boolean | Keyword | readonly (string | number | bigint | boolean | Keyword)[] | Uint8Array;

/** Many instruments end a message at any LF, and some drop the eighth bit, which makes a quote of `¢`. */
function printable(text: string): string {
  const [unsafe] = /[^ -~]/.exec(text) ?? [];
  if (unsafe === undefined) return text;
  throw refuse(
    `${quote(text)} holds ${quote(unsafe)}, and a string may hold only printable ASCII. Send it as a block.`,
  );
}

function formatItem(value: unknown): string {
  if (typeof value === 'string') return quoted(printable(value));
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value === 'bigint' || value instanceof Keyword) return value.toString();
  if (typeof value === 'number' && Number.isFinite(value)) return formatNumber(value);
  throw refuse(`${show(value)} is not a finite number, a string, a boolean, a keyword, a list or an encoded block.`);
}

function formatBlock(bytes: Uint8Array): string {
  const header = blockHeader(bytes);
  const text = toText(bytes);
  if (/^#[1-9]/.test(text) && header.kind === 'definite' && header.total === bytes.length) return text;
  throw refuse("Bytes must be one definite block. Make it with scpi.block('uint8').encode(bytes).");
}

function format(value: unknown): string {
  if (value instanceof Uint8Array) return formatBlock(value);
  if (!Array.isArray(value)) return formatItem(value);
  if (value.length === 0) throw refuse('A list must not be empty, since the command would go without its parameter.');
  return Array.from(value, formatItem).join(',');
}

/** Inside the template's own quotes, a value adds none and doubles that kind. */
function formatWithin(mark: string, value: unknown): string {
  if (typeof value === 'object' && !(value instanceof Keyword))
    throw refuse('A list or a block cannot stand inside quotes.');
  return typeof value === 'string' ? printable(value).replaceAll(mark, mark + mark) : formatItem(value);
}

/** The quote that is open after the text, given the one open before it; `''` for none. */
const openQuote = (before: string, text: string): string =>
  (text.match(/["']/g) ?? []).reduce((open, mark) => (open === mark ? '' : open || mark), before);

/** Whether text that follows a header stays that command's data: no semicolon, block or quote runs on past its end. */
export const isOneParameter = (text: string): boolean =>
  /^ *[!-~][ -~]*$/.test(text) && !/[;"']|#\d/.test(text.replace(/"[^"]*"|'[^']*'/g, ' '));

/**
 * Builds a command in which each value stays data. A string is quoted, a list is joined with commas, and a block from
 * `scpi.block(...).encode` goes in whole. Throws EARG for NaN, Infinity, `undefined` and unprintable text.
 *
 * | Value | Sent as | EARG is thrown for |
 * | --- | --- | --- |
 * | A number or bigint | `1.5`, `1E-7`, with all its digits | NaN and ±Infinity |
 * | `scpi.rounded(number, digits)` | So many significant digits, by default 15 | The same |
 * | A boolean | `1` or `0` | |
 * | A string | In quotes, with those inside it doubled | Anything but printable ASCII |
 * | `scpi.keyword(word)` | The bare word | Anything but a letter, then letters, digits and `_` |
 * | An array of those | Joined with commas | An empty array |
 * | `scpi.block(…).encode(array)` | A block, whose length `lengthDigits` may pad | A number that the type cannot hold, or bytes that are not one block |
 *
 * @example
 * source.write(scpi.command`VOLT ${volts};:DISP:TEXT ${label};:TRIG:SOUR ${scpi.keyword(trigger)}`);
 */
export function command(template: TemplateStringsArray, ...values: readonly Parameter[]): string {
  if (!Array.isArray(template) || !template.every((part) => typeof part === 'string'))
    throw refuse('Use it as the tag of a template with valid escapes: scpi.command`VOLT ${volts}`.');
  let open = '';
  return template
    .map((part, index) => {
      open = openQuote(open, part);
      if (index >= values.length) return part;
      return part + (open ? formatWithin(open, values[index]) : format(values[index]));
    })
    .join('');
}
