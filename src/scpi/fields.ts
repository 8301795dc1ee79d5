import { type Either, flatMap, isLeft, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { quote } from '../ieee488/bytes.js';
import { badArgument } from '../ieee488/errors.js';
import { accepting, checkValue, show } from '../support/check.js';
import { asDecoder, type Codec, isBinaryCodec, isCodec, textCodec, type TextCodec, unpad } from './codec.js';
import { reasonOf } from './decode.js';

/** A codec for each part of a reply, as a list or by name. */
export type FieldCodecs = readonly Codec<string, unknown>[] | Readonly<Record<string, Codec<string, unknown>>>;

/** The values that those codecs give, as a tuple or an object. */
export type FieldValues<C> = {
  -readonly [K in keyof C]: C[K] extends (reply: string) => infer T
    ? T
    : C[K] extends t.Decoder<string, infer T>
      ? T
      : never;
};

/** A quoted string, a channel list, a separator, or a quote that is never closed. An apostrophe in a word is no quote. */
const TOKEN = /"[^"]*"|(?<!\w)'[^']*'|\(@[^()]*\)|[,;"]/g;

const isTextCodec = (value: unknown): value is Codec<string, unknown> => isCodec(value) && !isBinaryCodec(value);
const isTwoWay = (codec: object): codec is t.Type<unknown, unknown, string> => 'encode' in codec && 'is' in codec;

function split(text: string, count: number): Either<string, string[]> {
  const parts: string[] = [];
  let start = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '"') return left('a quote is not closed. Check that the reply was read whole.');
    if (token.length > 1) continue;
    parts.push(text.slice(start, index));
    start = index + 1;
  }
  if (start < text.length || parts.length < count) parts.push(text.slice(start));
  return parts.length === count
    ? right(parts)
    : left(`its count of fields is ${parts.length}, not ${count}. Give a codec for each.`);
}

function decodePart(codec: Codec<string, unknown>, part: string, label: string): Either<string, unknown> {
  const decoded = asDecoder(codec).decode(unpad(part));
  return isLeft(decoded) ? left(`${label}, ${quote(part, 30)}: ${reasonOf(decoded.left, codec.name)}`) : decoded;
}

const fits = (codec: object, value: unknown): boolean => !isTwoWay(codec) || codec.is(value);

function encodePart(name: string, codec: Codec<string, unknown>, value: unknown): string {
  const text = isTwoWay(codec) ? codec.encode(value) : undefined;
  if (typeof text === 'string') return text;
  throw badArgument(name, `${codec.name || 'A function'} does not encode to text. Use a codec such as scpi.number.`);
}

/** A codec that cuts a reply into parts, and gives each to its own codec. */
function ofParts(
  name: string,
  codecs: unknown,
  cut: (text: string, keys: string[]) => Either<string, string[]>,
): TextCodec<unknown> {
  const listed = Array.isArray(codecs);
  const given = listed || t.UnknownRecord.is(codecs) ? Object.entries<unknown>(codecs) : [];
  const entries = given.flatMap(([key, codec]) => (isTextCodec(codec) ? [{ key, codec }] : []));
  if (entries.length === 0 || entries.length < given.length)
    throw badArgument(name, `Give a list or an object of codecs for text, not ${show(codecs)}.`);
  const keys = entries.map(({ key }) => key);
  if (!listed && keys.some((key) => /^\d+$/.test(key)))
    throw badArgument(name, 'A name must not be a number, since JavaScript puts such names first. Use a list.');

  function decode(parts: string[]): Either<string, unknown> {
    const values: [string, unknown][] = [];
    for (const [index, { key, codec }] of entries.entries()) {
      const value = decodePart(codec, parts[index] ?? '', `field ${listed ? index + 1 : key}`);
      if (isLeft(value)) return value;
      values.push([key, value.right]);
    }
    return right(listed ? values.map(([, value]) => value) : Object.fromEntries(values));
  }

  const at = (value: unknown, key: string): unknown => (value as Record<string, unknown>)[key];
  return textCodec(
    name,
    (value): value is unknown =>
      (listed ? Array.isArray(value) && value.length === keys.length : t.UnknownRecord.is(value)) &&
      entries.every(({ key, codec }) => fits(codec, at(value, key))),
    (text) => flatMap(cut(text, keys), decode),
    (value) => entries.map(({ key, codec }) => encodePart(name, codec, at(value, key))).join(','),
  );
}

/**
 * A reply of mixed fields, split at commas and semicolons outside quotes, as a tuple or an object. There must be one codec
 * for each field. `encode` joins the fields with commas.
 *
 * @example
 * scpi.fields({ shape: scpi.string, hertz: scpi.number, on: scpi.boolean }); // SIN,+5.0E+02;1
 */
export function fields<const C extends FieldCodecs>(codecs: C): TextCodec<FieldValues<C>>;
export function fields(codecs: unknown): unknown {
  return ofParts('scpi.fields', codecs, (text, keys) => split(text, keys.length));
}

const PATTERN = accepting('a regular expression', (value): value is RegExp => value instanceof RegExp);

/**
 * Takes a value out of an instrument's own frame. The pattern must match all of the reply, so that no sign, exponent or
 * prefix is left out unseen, and its group goes to the codec. With several groups, give a codec for each, in order, as
 * for `scpi.fields`. `encode` gives the value with no frame.
 *
 * @example
 * scpi.match(/STAT:DEV:T1:TEMP:(.*)/, scpi.quantity('K'));
 * scpi.match(/X (\S+) Y (\S+)/, { x: scpi.number, y: scpi.number });
 */
export function match<T>(pattern: RegExp, codec: Codec<string, T>): TextCodec<T>;
/** The same for a pattern with several groups, which gives a tuple or an object. */
export function match<const C extends FieldCodecs>(pattern: RegExp, codecs: C): TextCodec<FieldValues<C>>;
export function match(pattern: RegExp, codecs: unknown): unknown {
  const { source, flags } = checkValue('scpi.match', 'The pattern', PATTERN, pattern);
  const whole = new RegExp(String.raw`(?<![\s\S])(?:${source})(?![\s\S])`, flags.replace(/[gy]/g, ''));
  const single = isCodec(codecs);
  const parts = ofParts('scpi.match', single ? [codecs] : codecs, (text) => {
    const groups: (string | undefined)[] | undefined = whole.exec(text)?.slice(1);
    if (groups?.every((group) => group !== undefined)) return right(groups);
    return left(`${String(pattern)} does not match all of it, with every group. Check the command and the pattern.`);
  });
  const groups = (new RegExp(`${source}|`, flags).exec('')?.length ?? 1) - 1;
  const wanted = single ? 1 : Object.keys(codecs as object).length;
  if (groups !== wanted)
    throw badArgument(
      'scpi.match',
      `${String(pattern)} must have a group in ( ) for each codec: ${wanted}, not ${groups}.`,
    );
  if (!single) return parts;
  return new t.Type<unknown, string, string>(
    parts.name,
    (value): value is unknown => parts.is([value]),
    (reply, context) => flatMap(parts.validate(reply, context), (values) => right((values as unknown[])[0])),
    (value) => parts.encode([value]),
  );
}
