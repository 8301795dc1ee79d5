import { type Either, isLeft, left } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';

/** An io-ts codec from a reply's text. */
export type TextCodec<T> = t.Type<T, string, string>;

const SPACE = 0x20;

/** The text less the spaces, terminators, NULs and other control characters around it. */
export function unpad(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= SPACE) start++;
  while (end > start && text.charCodeAt(end - 1) <= SPACE) end--;
  return text.slice(start, end);
}

/** A parser's result as io-ts wants it, with the refusal as the message. */
export const validation = <T>(parsed: Either<string, T>, reply: unknown, context: t.Context): t.Validation<T> =>
  isLeft(parsed) ? t.failure(reply, context, parsed.left) : parsed;

/** A codec from a parser, which gets the reply less its padding and refuses in sentences. */
export const textCodec = <T>(
  name: string,
  is: (value: unknown) => value is T,
  parse: (text: string) => Either<string, T>,
  format: (value: T) => string,
): TextCodec<T> =>
  new t.Type<T, string, string>(
    name,
    is,
    (reply: unknown, context) =>
      validation(
        typeof reply === 'string' ? parse(unpad(reply)) : left(`${name} decodes text. Use it with query() or read().`),
        reply,
        context,
      ),
    format,
  );
