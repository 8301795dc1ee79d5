import { inspect } from 'node:util';
import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { badArgument } from '../ieee488/errors.js';

/** The longest delay that a timer can hold, about 24 days. */
export const MAX_DELAY = 2 ** 31 - 1;

export const show = (value: unknown): string =>
  inspect(value, { breakLength: Infinity, compact: true, depth: 1, maxStringLength: 80 });

/** A codec whose name says what it accepts, for use in messages. */
export const accepting = <A>(description: string, is: (value: unknown) => value is A): t.Type<A> =>
  new t.Type<A>(
    description,
    is,
    (value, context) => (is(value) ? t.success(value) : t.failure(value, context)),
    t.identity,
  );

export const numberWhere = (description: string, holds: (value: number) => boolean): t.Type<number> =>
  accepting(description, (value): value is number => typeof value === 'number' && holds(value));

export const integer = (lowest: number, highest: number): t.Type<number> =>
  numberWhere(`a whole number from ${lowest} to ${highest}`, (n) => Number.isInteger(n) && n >= lowest && n <= highest);

export const oneOf = <A extends string>(...choices: A[]): t.Type<A> =>
  accepting(choices.map(show).join(' or '), (value): value is A => choices.includes(value as A));

export const flag = accepting('true or false', t.boolean.is);
export const text = accepting('a string', t.string.is);
export const delay = numberWhere(`milliseconds from 0 to ${MAX_DELAY}`, (ms) => ms >= 0 && ms <= MAX_DELAY);
export const timeLimit = numberWhere(
  `milliseconds above 0 and up to ${MAX_DELAY}, or Infinity`,
  (ms) => ms === Infinity || (ms > 0 && ms <= MAX_DELAY),
);

/** The parsed value; a refusal is thrown as EARG. */
export function orBadArgument<A>(operation: string, parsed: Either<string, A>): A {
  if (isLeft(parsed)) throw badArgument(operation, parsed.left);
  return parsed.right;
}

export const parseValue = <A>(name: string, codec: t.Type<A>, value: unknown): Either<string, A> =>
  codec.is(value) ? right(value) : left(`${name} must be ${codec.name}, not ${show(value)}.`);

export const checkValue = <A>(operation: string, name: string, codec: t.Type<A>, value: unknown): A =>
  orBadArgument(operation, parseValue(name, codec, value));

export type Options<P extends t.Props> = { [K in keyof P]?: t.TypeOf<P[K]> };

/** An options object, or none. An unknown key is refused and an `undefined` value is left out. */
export function parseOptions<P extends t.Props>(codecs: P, options: unknown = {}): Either<string, Options<P>> {
  if (!t.UnknownRecord.is(options)) return left(`Options must be an object, not ${show(options)}.`);
  const parsed: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(options)) {
    const codec = Object.hasOwn(codecs, key) ? codecs[key] : undefined;
    if (!codec) return left(`${show(key)} is not an option; the options are ${Object.keys(codecs).join(', ')}.`);
    if (value === undefined) continue;
    const checked = parseValue(`Option ${key}`, codec, value);
    if (isLeft(checked)) return checked;
    parsed[key] = value;
  }
  return right(parsed);
}

export const checkOptions = <P extends t.Props>(operation: string, codecs: P, options: unknown): Options<P> =>
  orBadArgument(operation, parseOptions(codecs, options));
