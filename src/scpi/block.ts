import { endianness } from 'node:os';
import { type Either, isRight, left, map, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { CR, joinBytes, LF, quote, toBytes } from '../ieee488/bytes.js';
import { badArgument } from '../ieee488/errors.js';
import { blockHeader, type ByteOrder } from './block-header.js';
import { validation } from './codec.js';
import { fromSentinel, ORDINARY } from './overload.js';

/** The array that each type of block decodes to. */
export interface BlockArrays {
  /** One byte, signed. */
  int8: Int8Array;
  /** One byte; also for raw data, such as a screen image. */
  uint8: Uint8Array;
  /** Two bytes, signed: SCPI's `INT,16`, and most oscilloscopes' `WORD`. */
  int16: Int16Array;
  /** Two bytes, unsigned. */
  uint16: Uint16Array;
  /** Four bytes, signed: SCPI's `INT,32`. */
  int32: Int32Array;
  /** Four bytes, unsigned. */
  uint32: Uint32Array;
  /** SCPI's `REAL,32`. */
  float32: Float32Array;
  /** SCPI's `REAL,64`. */
  float64: Float64Array;
}

/** An io-ts codec from a reply's bytes. `encode` gives a definite block. */
export interface BlockCodec<T> extends t.Type<T, Uint8Array, Uint8Array> {
  /** The byte order of the elements, and of the length in HP's `#A` header. */
  readonly order: ByteOrder;
}

const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const SWAPS = { 2: 'swap16', 4: 'swap32', 8: 'swap64' } as const;
const HOST_ORDER: ByteOrder = endianness() === 'BE' ? 'big' : 'little';
/** A definite block's length has at most nine digits. */
const LONGEST_PAYLOAD = 999_999_999;
/** How many elements a Keithley meter can put in one reading. */
const ELEMENTS_IN_A_READING = [1, 2, 3, 4, 5, 6];

/** Turns the bytes from this order to the host's, or back, in place. */
function reorder(bytes: Uint8Array, size: number, order: ByteOrder): Uint8Array {
  if (size > 1 && order !== HOST_ORDER)
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)[SWAPS[size as keyof typeof SWAPS]]();
  return bytes;
}

/** Whether `#0` comes again before each reading, where it would shift every element after it. */
const repeatsHeader = (payload: Uint8Array, size: number): boolean =>
  ELEMENTS_IN_A_READING.some((count) => {
    const stride = count * size + 2;
    if (payload.length < 2 * stride || (payload.length + 2) % stride !== 0) return false;
    for (let end = stride; end <= payload.length; end += stride)
      if (payload[end - 2] !== 0x23 || payload[end - 1] !== 0x30) return false;
    return true;
  });

/** An indefinite block ends in LF by the standard, but some end in CR LF or in nothing. The element's size tells. */
function unterminated(rest: Uint8Array, size: number): Either<string, Uint8Array> {
  const hasLf = rest.at(-1) === LF;
  const hasCrLf = hasLf && rest.at(-2) === CR;
  const whole = (extra: number): boolean => (rest.length - extra) % size === 0;
  if (hasCrLf && size === 2 && whole(2))
    return left('its last two bytes may be an element or CR LF. Set the instrument to end replies with LF alone.');
  const payload = rest.subarray(0, rest.length - (hasLf && whole(1) ? 1 : hasCrLf && whole(2) ? 2 : 0));
  return repeatsHeader(payload, size)
    ? left('it holds several blocks. Ask for one reading at a time.')
    : right(payload);
}

function payloadOf(reply: Uint8Array, size: number, order: ByteOrder): Either<string, Uint8Array> {
  const header = blockHeader(reply, order);
  if (header.kind === 'none' || header.kind === 'more')
    return left('it has no whole block header. Set the instrument to a binary format, or use query() for text.');
  const { start } = header;
  if (header.kind === 'indefinite')
    return header.terminated ? unterminated(reply.subarray(start), size) : right(reply.subarray(start));
  if (reply.length < header.total)
    return left(
      `it announces ${header.total - start} bytes and carries ${reply.length - start}. Check the byte order.`,
    );
  const after = reply.subarray(header.total);
  if (after.some((byte) => byte !== LF && byte !== CR && byte !== 0))
    return left(`${quote(after, 20)} follows its ${header.total - start} bytes. Ask for one block at a time.`);
  return right(reply.subarray(start, header.total));
}

function replaceSentinels(elements: Float32Array | Float64Array): void {
  for (let index = 0; index < elements.length; index++) {
    const value = elements[index] ?? 0;
    if (Math.abs(value) > ORDINARY) elements[index] = fromSentinel(value);
  }
}

/**
 * A binary block as a typed array: definite (`#42000...`), indefinite (`#0...`), or HP's `#A` and `#I`, after any text
 * header. Among floats, SCPI's ±9.9E37 is ±Infinity and 9.91E37 is NaN. `encode` gives a block for `scpi.command`.
 */
export function block<K extends keyof BlockArrays>(type: K, order: ByteOrder = 'big'): BlockCodec<BlockArrays[K]> {
  const refuse = (reason: string): Error => badArgument('scpi.block', reason);
  if (!Object.hasOwn(ARRAYS, type)) throw refuse(`The type must be one of ${Object.keys(ARRAYS).join(', ')}.`);
  if (!['big', 'little'].includes(order)) throw refuse("The byte order must be 'big' or 'little'.");
  const Elements = ARRAYS[type];
  const size = Elements.BYTES_PER_ELEMENT;
  const is = (value: unknown): value is BlockArrays[K] => value instanceof Elements;

  function toElements(payload: Uint8Array): BlockArrays[K] {
    const elements = new Elements(payload.length / size);
    const bytes = new Uint8Array(elements.buffer);
    bytes.set(payload);
    reorder(bytes, size, order);
    if (elements instanceof Float32Array || elements instanceof Float64Array) replaceSentinels(elements);
    return elements as BlockArrays[K];
  }

  function parse(reply: unknown): Either<string, BlockArrays[K]> {
    if (!(reply instanceof Uint8Array)) return left('scpi.block decodes bytes. Use it with queryBlock().');
    const payload = payloadOf(reply, size, order);
    if (isRight(payload) && payload.right.length % size !== 0)
      return left(`its ${payload.right.length} bytes are not a whole number of ${type} elements. Check the type.`);
    return map(toElements)(payload);
  }

  function encode(elements: BlockArrays[K]): Uint8Array {
    if (!is(elements)) throw refuse(`A block of ${type} is made from a ${Elements.name}.`);
    if (elements.byteLength > LONGEST_PAYLOAD) throw refuse(`A block holds at most ${LONGEST_PAYLOAD} bytes.`);
    const length = String(elements.byteLength);
    const header = toBytes(`#${length.length}${length}`);
    const bytes = joinBytes([header, new Uint8Array(elements.buffer, elements.byteOffset, elements.byteLength)]);
    reorder(bytes.subarray(header.length), size, order);
    return bytes;
  }

  const codec = new t.Type<BlockArrays[K], Uint8Array, Uint8Array>(
    `scpi.block('${type}', '${order}')`,
    is,
    (reply, context) => validation(parse(reply), reply, context),
    encode,
  );
  return Object.assign(codec, { order });
}
