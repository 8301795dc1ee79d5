import { type Either, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { textCodec, type TextCodec } from './codec.js';

/** Before a quote, any word is a header. */
const HEADER_OF_QUOTED = /^[:*]?[A-Z][\w:]* +(?=["'])/i;
/** Before bare text, only a path or a common command is: `NO ERROR` has none. */
const HEADER_OF_BARE = /^(?:[:*]|[A-Z]\w*:)[A-Z][\w:]* +/;

/** The text in quotes, each quote inside it doubled. */
export const quoted = (text: string): string => `"${text.replaceAll('"', '""')}"`;

/** What is inside the quotes of text that starts with one. */
export function unquote(text: string): Either<string, string> {
  const mark = text.charAt(0);
  const pieces = text.slice(1).split(mark + mark);
  const last = pieces.pop() ?? '';
  const closing = last.indexOf(mark);
  if (closing >= 0 && closing === last.length - 1 && !pieces.some((piece) => piece.includes(mark)))
    return right([...pieces, last.slice(0, -1)].join(mark));
  return left('it is not one string with matching quotes. Check that the reply was read whole.');
}

function parseString(text: string): Either<string, string> {
  const data = text.replace(HEADER_OF_QUOTED, '');
  if (/^["']/.test(data)) return unquote(data);
  if (text.includes('"'))
    return left('it has a quote but is not one quoted string. To get it as it is, give no codec.');
  return right(text.replace(HEADER_OF_BARE, ''));
}

/** A string in double or single quotes, or a bare word such as `IMM`, with or without a header. */
export const string: TextCodec<string> = textCodec('scpi.string', t.string.is, parseString, quoted);
