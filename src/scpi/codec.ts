import { type Either, isLeft, left } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';

/** An io-ts codec from a reply's text. */
export type TextCodec<T> = t.Type<T, string, string>;

/** A codec from a parser whose refusals are sentences. */
export const textCodec = <T>(
  name: string,
  is: (value: unknown) => value is T,
  parse: (text: string) => Either<string, T>,
  format: (value: T) => string,
): TextCodec<T> =>
  new t.Type<T, string, string>(
    name,
    is,
    (reply: unknown, context) => {
      const parsed = typeof reply === 'string' ? parse(reply) : left(`${name} decodes text. Use it with query().`);
      return isLeft(parsed) ? t.failure(reply, context, parsed.left) : parsed;
    },
    format,
  );
