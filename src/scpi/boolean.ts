import { type Either, isRight, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { textCodec, type TextCodec } from './codec.js';
import { splitHeader } from './header.js';
import { parseQuantity } from './number.js';

const WORDS = new Map(Object.entries({ ON: true, OFF: false, TRUE: true, FALSE: false, YES: true, NO: false }));

function parseBoolean(text: string): Either<string, boolean> {
  const { header, data } = splitHeader(text);
  const word = WORDS.get(data.toUpperCase());
  if (word !== undefined && !/^NOT?$/i.test(header)) return right(word);
  const parsed = parseQuantity(text);
  if (isRight(parsed) && parsed.right.unit === '' && [0, 1].includes(parsed.right.value))
    return right(parsed.right.value === 1);
  return left('it is not 1, 0, ON, OFF, TRUE, FALSE, YES or NO. Check that the command asks for a state.');
}

/** 1 or 0 in any number form, ON or OFF, TRUE or FALSE, YES or NO, with or without a header. */
export const boolean: TextCodec<boolean> = textCodec('scpi.boolean', t.boolean.is, parseBoolean, (on) =>
  on ? '1' : '0',
);
