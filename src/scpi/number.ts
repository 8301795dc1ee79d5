import { type Either, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { textCodec, type TextCodec } from './codec.js';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?$/i;
const SENTINELS = new Map([
  [9.9e37, Infinity],
  [-9.9e37, -Infinity],
  [9.91e37, NaN],
]);

function parseNumber(text: string): Either<string, number> {
  if (!DECIMAL.test(text.trim())) return left('it is not a number.');
  return right(SENTINELS.get(Number(text)) ?? Number(text));
}

/** One number. SCPI's ±9.9E37 is ±Infinity, and 9.91E37 is NaN. */
export const number: TextCodec<number> = textCodec('scpi.number', t.number.is, parseNumber, String);
