import { type Either, flatMap, isLeft, left, right, traverseArray } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { joinBytes, quote, toBytes } from '../ieee488/bytes.js';
import { badArgument } from '../ieee488/errors.js';
import { accepting, checkOptions, checkValue, integer } from '../support/check.js';
import type { ByteOrder } from './block-header.js';
import { type BlockCodec, validation } from './codec.js';
import { type BlockArrays, type Elements, elementsOf, type Layout } from './elements.js';
import { ENDINGS, endsIn, payloadOf } from './payloads.js';

/** Options for `scpi.block` and `scpi.blocks`. */
export interface BlockOptions {
  /** `encode` pads the length with zeros to so many digits, as in `#800001000`. Default: as few as it takes. */
  readonly lengthDigits?: number | undefined;
}

const MOST_DIGITS = 9;
const LIST = accepting('an array for each block', t.UnknownArray.is);

function binaryCodec<T, Plain>(
  name: string,
  { type, order }: Layout,
  is: (value: unknown) => value is T,
  parse: (reply: Uint8Array) => Either<string, T>,
  encode: (value: T | Plain) => Uint8Array,
): BlockCodec<T, Plain> {
  const validate = (reply: unknown, context: t.Context): t.Validation<T> =>
    validation(
      reply instanceof Uint8Array ? parse(reply) : left(`${name} decodes bytes. Use it with queryBlock().`),
      reply,
      context,
    );
  const codec = new t.Type<T, Uint8Array, Uint8Array>(`${name}('${type}', '${order}')`, is, validate, encode);
  return Object.assign(codec, { order, encode });
}

const toArray = <T>(payload: Uint8Array, { type, size, fromBytes }: Elements<T>): Either<string, T> =>
  payload.length % size === 0
    ? right(fromBytes(payload))
    : left(`its ${payload.length} bytes are not a whole number of ${type} elements. Check the type.`);

/** Checks the options, and gives what puts a header before a payload. */
function framer(name: string, options: BlockOptions | undefined): (payload: Uint8Array) => Uint8Array {
  const { lengthDigits } = checkOptions(name, { lengthDigits: integer(1, MOST_DIGITS) }, options);
  const most = lengthDigits ?? MOST_DIGITS;
  return (payload) => {
    const length = String(payload.length).padStart(lengthDigits ?? 1, '0');
    if (length.length > most) throw badArgument(name, `A length of ${length} bytes does not fit in ${most} digits.`);
    return joinBytes([toBytes(`#${length.length}${length}`), payload]);
  };
}

/**
 * A binary block as a typed array: definite (`#42000...`), indefinite (`#0...`), HP's `#A` and `#I`, or Tektronix's `%`,
 * after any text header. Among floats, SCPI's ±9.9E37 is ±Infinity and 9.91E37 is NaN. `encode` makes a block for
 * `scpi.command` from a typed or a plain array.
 *
 * | Block | Its data ends |
 * | --- | --- |
 * | `#41000…` | After the length, here 1000, whose count of digits follows the `#` |
 * | `#0…` | At EOI, the bus's end signal, less a final LF, CR LF or CR. Among single bytes, only LF is taken off |
 * | `#0…#0…` (Keithley) | The same. Floats may have a `#0` before each reading of up to six elements |
 * | `#A…` (HP) | After a length of two bytes, in the data's byte order |
 * | `#I…` (HP) | At EOI |
 * | `%…` (Tektronix) | After a length of two bytes. Its checksum is checked and taken off |
 *
 * Up to 1024 bytes of text, such as `:CURVE `, may come before a block. It is refused if it is short, is not a whole
 * number of elements, or is followed by anything but LF, CR and NUL. So are two `#0` blocks that can be read in two
 * ways: 16-bit elements that end in CR LF, and integers with `#0` at regular steps.
 */
export function block<K extends keyof BlockArrays>(
  type: K,
  order: ByteOrder = 'big',
  options?: BlockOptions,
): BlockCodec<BlockArrays[K], readonly number[]> {
  const elements = elementsOf('scpi.block', type, order);
  const frame = framer('scpi.block', options);
  const parse = (reply: Uint8Array): Either<string, BlockArrays[K]> =>
    flatMap(payloadOf(reply, elements), ({ pieces, rest }) =>
      rest
        ? left(`${quote(rest, 20)} follows its data. Ask for one block at a time, or use scpi.blocks.`)
        : toArray(joinBytes(pieces), elements),
    );
  return binaryCodec('scpi.block', elements, elements.is, parse, (values) => frame(elements.toBytes(values)));
}

/**
 * All the blocks in one reply, such as the answer to `CURV?;CURV?`, each as `scpi.block` reads it. The reply must end
 * with EOI or a terminator, since only that shows that no other block will follow.
 */
export function blocks<K extends keyof BlockArrays>(
  type: K,
  order: ByteOrder = 'big',
  options?: BlockOptions,
): BlockCodec<BlockArrays[K][], readonly (readonly number[])[]> {
  type One = BlockArrays[K];
  const elements = elementsOf('scpi.blocks', type, order);
  const frame = framer('scpi.blocks', options);
  const is = (value: unknown): value is One[] => Array.isArray(value) && value.every(elements.is);

  function parse(reply: Uint8Array): Either<string, One[]> {
    const found: (readonly Uint8Array[])[] = [];
    for (let rest: Uint8Array | undefined = reply; rest;) {
      const payload = payloadOf(rest, elements);
      if (isLeft(payload)) return left(`block ${found.length + 1}: ${payload.left}`);
      found.push(payload.right.pieces);
      rest = payload.right.rest;
    }
    return traverseArray((piece: Uint8Array) => toArray(piece, elements))(found.flat()) as Either<string, One[]>;
  }

  function encode(arrays: readonly (One | readonly number[])[]): Uint8Array {
    checkValue('scpi.blocks', 'The data', LIST, arrays);
    return joinBytes(arrays.flatMap((values) => [toBytes(','), frame(elements.toBytes(values))]).slice(1));
  }

  const codec = binaryCodec<One[], readonly (readonly number[])[]>('scpi.blocks', elements, is, parse, encode);
  return Object.assign(codec, { several: true });
}

/**
 * So many elements with no header, such as a lock-in amplifier's buffer. `queryBlock` reads exactly their bytes, whatever
 * those hold, and then a terminator if one follows.
 *
 * @example
 * lockIn.queryBlock('TRCB? 1,0,512', scpi.raw('float32', 512, 'little'));
 */
export function raw<K extends keyof BlockArrays>(
  type: K,
  count: number,
  order: ByteOrder = 'big',
): BlockCodec<BlockArrays[K], readonly number[]> {
  const elements = elementsOf('scpi.raw', type, order);
  const byteLength = checkValue('scpi.raw', 'The count', integer(1, 2 ** 31 - 1), count) * elements.size;

  const parse = (reply: Uint8Array): Either<string, BlockArrays[K]> =>
    ENDINGS.some((ending) => reply.length === byteLength + ending.length && endsIn(reply, ending))
      ? toArray(reply.subarray(0, byteLength), elements)
      : left(`it has ${reply.length} bytes, and ${count} of ${type} take ${byteLength}. Check the count and the type.`);

  function encode(values: BlockArrays[K] | readonly number[]): Uint8Array {
    const bytes = elements.toBytes(values);
    if (values.length !== count)
      throw badArgument('scpi.raw', `There must be ${count} elements, not ${values.length}.`);
    return bytes;
  }

  return Object.assign(binaryCodec('scpi.raw', elements, elements.is, parse, encode), { byteLength });
}
