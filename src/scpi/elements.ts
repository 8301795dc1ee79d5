import { endianness } from 'node:os';
import { badArgument } from '../ieee488/errors.js';
import { show } from '../support/check.js';
import type { ByteOrder } from './block-header.js';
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

/** How numbers of one type and byte order lie in binary data. */
export interface Layout {
  readonly type: string;
  readonly order: ByteOrder;
  readonly size: number;
  readonly floating: boolean;
}

export interface Elements<T> extends Layout {
  readonly is: (value: unknown) => value is T;
  readonly fromBytes: (payload: Uint8Array) => T;
  /** Throws EARG for a number that the type cannot hold. */
  readonly toBytes: (values: T | readonly number[]) => Uint8Array;
}

function replaceSentinels(elements: Float32Array | Float64Array): void {
  for (let index = 0; index < elements.length; index++) {
    const value = elements[index] ?? 0;
    if (Math.abs(value) > ORDINARY) elements[index] = fromSentinel(value);
  }
}

export function elementsOf<K extends keyof BlockArrays>(
  operation: string,
  type: K,
  order: ByteOrder,
): Elements<BlockArrays[K]> {
  const refuse = (reason: string): Error => badArgument(operation, reason);
  if (!Object.hasOwn(ARRAYS, type)) throw refuse(`The type must be one of ${Object.keys(ARRAYS).join(', ')}.`);
  if (!['big', 'little'].includes(order)) throw refuse("The byte order must be 'big' or 'little'.");
  const Typed = ARRAYS[type];
  const size = Typed.BYTES_PER_ELEMENT;
  const floating = type.startsWith('float');
  const is = (value: unknown): value is BlockArrays[K] => value instanceof Typed;

  /** Turns the bytes from this order to the host's, or back, in place. */
  function reorder(bytes: Uint8Array): Uint8Array {
    if (size > 1 && order !== HOST_ORDER)
      Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)[SWAPS[size as keyof typeof SWAPS]]();
    return bytes;
  }

  function fromBytes(payload: Uint8Array): BlockArrays[K] {
    const elements = new Typed(payload.length / size);
    const bytes = new Uint8Array(elements.buffer);
    bytes.set(payload);
    reorder(bytes);
    if (elements instanceof Float32Array || elements instanceof Float64Array) replaceSentinels(elements);
    return elements as BlockArrays[K];
  }

  /** A typed array would wrap 300 to 44, and cut 0.9 to 0, in silence. */
  function fromPlain(values: unknown): BlockArrays[keyof BlockArrays] {
    if (!Array.isArray(values)) throw refuse(`Data of ${type} is made from a ${Typed.name} or an array of numbers.`);
    const elements = new Typed(values.length);
    for (const [index, value] of (values as unknown[]).entries()) {
      if (typeof value === 'number') elements[index] = value;
      if (typeof value !== 'number' || !(floating ? Number.isFinite(elements[index]) : elements[index] === value))
        throw refuse(`The element at index ${index}, ${show(value)}, does not fit ${type}.`);
    }
    return elements;
  }

  const toBytes = (values: unknown): Uint8Array =>
    reorder(new Uint8Array((is(values) ? new Typed(values) : fromPlain(values)).buffer));

  return { type, order, size, floating, is, fromBytes, toBytes };
}
