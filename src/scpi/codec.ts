import { type Either, isLeft, left } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import type { ByteOrder } from './block-header.js';

/** An io-ts codec from a reply's text. */
export type TextCodec<T> = t.Type<T, string, string>;

/** An io-ts codec from a reply's bytes. `Plain` is what else `encode` takes. */
export interface BlockCodec<T, Plain = never> extends t.Type<T, Uint8Array, Uint8Array> {
  /** The byte order of the elements, and of the length in HP's `#A` header. */
  readonly order: ByteOrder;
  /** The bytes to send. */
  readonly encode: (value: T | Plain) => Uint8Array;
}

/** What turns a reply into a value: an io-ts codec, or a plain function that throws or gives NaN to refuse. */
export type Codec<Reply, T> = t.Decoder<Reply, T> | ((reply: Reply) => T);

export const isCodec = (value: unknown): value is Codec<never, unknown> =>
  typeof value === 'function' ||
  (typeof value === 'object' && value !== null && 'decode' in value && typeof value.decode === 'function');

/** Whether it is one of the codecs for binary data, which all have a byte order. */
export const isBinaryCodec = (value: unknown): boolean => isCodec(value) && 'order' in value;

/** The codec for reading a setting back, which may be stricter than the one that sets it. */
export const readBackOf = <T>(codec: TextCodec<T>): TextCodec<T> =>
  'readBack' in codec ? (codec.readBack as TextCodec<T>) : codec;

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

/** Why a function's result is no value. `Number` and a failed match give these in silence, where a codec would refuse. */
function flawIn(value: unknown): string | undefined {
  if (value === undefined || value === null) return `the function gave ${String(value)}.`;
  const parts: unknown[] = typeof value === 'object' && !ArrayBuffer.isView(value) ? Object.values(value) : [value];
  if (parts.some(Number.isNaN)) return 'the function gave NaN.';
  return isCodec(value) ? 'the function makes a codec. Call it, and pass what it gives.' : undefined;
}

/** The codec itself, or a function as one. */
export function asDecoder<Reply, T>(codec: Codec<Reply, T>): t.Decoder<Reply, T> {
  if (typeof codec !== 'function') return codec;
  const validate = (reply: Reply, context: t.Context): t.Validation<T> => {
    const value = codec(reply);
    const blank = Object.is(codec, Number) && String(reply).trim() === '';
    const flaw = blank ? 'it is empty, which Number takes for 0.' : flawIn(value);
    return flaw ? t.failure(reply, context, `${flaw} Check that it suits the reply.`) : t.success(value);
  };
  return { name: codec.name || 'function', validate, decode: (reply) => validate(reply, []) };
}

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
