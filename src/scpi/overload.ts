import { isRight, map } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { badArgument } from '../ieee488/errors.js';
import type { BlockCodec } from './codec.js';

const INFINITY = 9.9e37;
const NOT_A_NUMBER = 9.91e37;
/** Below this magnitude no number is one of SCPI's reserved values. */
export const ORDINARY = 9.8e37;

/** The value, with SCPI's reserved numbers replaced. Many instruments hold them in single precision. */
export function fromSentinel(value: number): number {
  const magnitude = Math.fround(Math.abs(value));
  if (magnitude === Math.fround(INFINITY)) return value * Infinity;
  return magnitude === Math.fround(NOT_A_NUMBER) ? NaN : value;
}

export function toSentinel(value: number): number {
  if (Number.isNaN(value)) return NOT_A_NUMBER;
  return Number.isFinite(value) ? value : Math.sign(value) * INFINITY;
}

const DECIMAL = /(?<![\d.])\d+\.?\d*(?:E[+-]?\d+)?/gi;

type Readings = number | number[] | Float32Array | Float64Array;

/**
 * A codec for an instrument with an overload value of its own: a reading of that magnitude or more is ±Infinity.
 *
 * @example
 * const reading = scpi.withOverload(scpi.number, 9.999e9); // an HP 3478A sends +9.99999E+9
 */
export function withOverload<T extends number | number[] | Float32Array | Float64Array, Plain>(
  codec: BlockCodec<T, Plain>,
  magnitude: number,
): BlockCodec<T, Plain>;
/** The same for any other codec of a number, a list or floats. */
export function withOverload<T extends number | number[] | Float32Array | Float64Array, O, I>(
  codec: t.Type<T, O, I>,
  magnitude: number,
): t.Type<T, O, I>;
export function withOverload<T extends Readings, O, I>(codec: t.Type<T, O, I>, magnitude: number): t.Type<T, O, I> {
  if (!(Number.isFinite(magnitude) && magnitude > 0))
    throw badArgument('scpi.withOverload', `The magnitude must be a number above 0, not ${String(magnitude)}.`);
  const from = (limit: number) => (value: number) => (Math.abs(value) >= limit ? value * Infinity : value);
  function mark(readings: Readings): Readings {
    if (typeof readings === 'number') return from(magnitude)(readings);
    if (readings instanceof Float32Array) return readings.map(from(Math.fround(magnitude)));
    if (Array.isArray(readings) || readings instanceof Float64Array) return readings.map(from(magnitude));
    throw new TypeError('withOverload needs a codec of numbers or floats, since integers cannot hold Infinity.');
  }
  const marked = map((readings: T) => mark(readings) as T);

  /** A flag before the overload value has the reply refused, but not one before SCPI's own. */
  function validate(reply: I, context: t.Context): t.Validation<T> {
    const decoded = codec.validate(reply, context);
    if (isRight(decoded) || typeof reply !== 'string') return marked(decoded);
    const standard = reply.replace(DECIMAL, (digits) => {
      const value = Number(digits);
      return value >= magnitude && Number.isFinite(fromSentinel(value)) ? '9.9E37' : digits;
    });
    const again = codec.validate(standard as I, context);
    return isRight(again) ? marked(again) : decoded;
  }

  // These tell how a binary reply is read.
  const marking = new t.Type<T, O, I>(codec.name, codec.is, validate, codec.encode);
  return Object.assign(
    marking,
    Object.fromEntries(Object.entries(codec).filter(([key]) => ['order', 'byteLength', 'several'].includes(key))),
    'readBack' in codec && { readBack: withOverload(codec.readBack as typeof codec, magnitude) },
  );
}
