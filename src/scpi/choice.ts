import { type Either, getOrElse, isRight, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { badArgument } from '../ieee488/errors.js';
import { show } from '../support/check.js';
import { textCodec, type TextCodec } from './codec.js';
import { parseQuantity } from './number.js';
import { string } from './string.js';

const bare = (text: string): string => getOrElse(() => text)(string.decode(text));
/** SCPI's short form of a word such as `VOLTage`. */
const short = (word: string): string => word.replace(/(?<=[A-Z]{3})[a-z]+/g, '');

function numberIn(text: string): number {
  const parsed = parseQuantity(text);
  return isRight(parsed) && parsed.right.unit === '' ? parsed.right.value : NaN;
}

/** Ways in which a reply may be a word of the table, the strictest first. */
const LIKENESSES: readonly ((word: string, reply: string) => boolean)[] = [
  (word, reply) => word === reply,
  (word, reply) => bare(word) === bare(reply),
  (word, reply) => [word, short(word)].some((form) => bare(form).toUpperCase() === bare(reply).toUpperCase()),
  (word, reply) => /^[+-]?[\d.]/.test(word) && numberIn(word) === numberIn(reply),
];

/**
 * A table of an instrument's words and your values for them, or a list of words that stand for themselves. A reply may
 * have quotes, a command's path before it, either letter case, and SCPI's short form. A word is sent as it is written.
 *
 * A code such as `14` matches in any number form. Write `'"VOLT"'` for a word that must be sent in quotes.
 *
 * @example
 * scpi.choice({ IMMediate: 'now', BUS: 'bus' });
 * scpi.choice({ 0: 2e-9, 1: 5e-9 }); // a lock-in amplifier's codes for its ranges
 * scpi.choice(['FRONt', 'REAR']);
 */
export function choice<const T extends readonly string[] | Readonly<Record<string, unknown>>>(
  table: T,
): TextCodec<T extends readonly string[] ? T[number] : T[keyof T]>;
export function choice(table: unknown): TextCodec<unknown> {
  const listed = t.array(t.string).is(table) ? table.map((word) => [word, word] as const) : [];
  const entries = t.UnknownRecord.is(table) ? Object.entries(table) : listed;
  if (entries.length === 0)
    throw badArgument('scpi.choice', `Give a table such as { ON: true } or a list of words, not ${show(table)}.`);
  const words = entries.map(([word]) => word).join(', ');
  const name = `scpi.choice of ${entries.map(([, value]) => show(value)).join(', ')}`;
  const wordFor = (value: unknown): string | undefined => entries.find(([, other]) => other === value)?.[0];

  function parse(reply: string): Either<string, unknown> {
    for (const alike of LIKENESSES) {
      const values = new Set(entries.filter(([word]) => alike(word, reply)).map(([, value]) => value));
      if (values.size > 1) return left(`it may be more than one of ${words}. Spell them as the instrument does.`);
      if (values.size === 1) return right([...values][0]);
    }
    return left(`it is not one of ${words}. Check the command, or add the word to the table.`);
  }

  function format(value: unknown): string {
    const word = wordFor(value);
    if (word === undefined) throw badArgument('scpi.choice', `${show(value)} does not fit ${name}.`);
    return word;
  }

  return textCodec(name, (value): value is unknown => wordFor(value) !== undefined, parse, format);
}
