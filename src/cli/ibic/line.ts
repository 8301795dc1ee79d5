import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import { quote } from '../../ieee488/bytes.js';

/** One argument. `listed` says that a comma came before it. */
export type Word = { readonly listed: boolean } & (
  | { readonly kind: 'string'; readonly text: string }
  /** Numbers or names to be ORed: `13`, `TIMO|SRQI` or `(timo srqi)`. */
  | { readonly kind: 'terms'; readonly terms: readonly string[] }
);

export interface Line {
  readonly times: number;
  /** As typed. It is empty for a blank line or a comment. */
  readonly name: string;
  readonly words: readonly Word[];
}

export const MAX_LINE = 2 ** 20;
const MAX_TIMES = 1e9;

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', '"': '"', '\\': '\\' };
const ESCAPE = /\\(?:x([\da-f]{1,2})|([0-7]{1,3})|([^]))/gi;

function unescape(body: string): Either<string, string> {
  const wrong: string[] = [];
  const text = body.replace(ESCAPE, (all, hex?: string, octal?: string, letter?: string) => {
    const code = hex ? parseInt(hex, 16) : octal ? parseInt(octal, 8) : undefined;
    const character = code === undefined ? ESCAPES[letter ?? ''] : code <= 0xff ? String.fromCharCode(code) : undefined;
    if (character === undefined) wrong.push(all);
    return character ?? '';
  });
  if (wrong[0]) return left(`${wrong[0]} is no escape. Use \\n, \\r, \\t, \\", \\\\, \\x00 to \\xff, or \\0 to \\377.`);
  const wide = /[\u0100-\uffff]/.exec(text);
  return wide ? left(`${quote(wide[0])} is not one byte. Write its bytes as \\xNN.`) : right(text);
}

/** Where the string that opens at `start` closes, or -1. */
function closingQuote(source: string, start: number): number {
  for (let index = start + 1; index < source.length; index++) {
    if (source[index] === '"') return index;
    if (source[index] === '\\') index++;
  }
  return -1;
}

const BARE = /[^\s,"()]+/y;

function wordAt(source: string, start: number, listed: boolean): Either<string, [word: Word, end: number]> {
  const terms = (text: string): Word => ({ kind: 'terms', terms: text.split(/[\s,|]+/).filter(Boolean), listed });
  if (source[start] === '"') {
    const end = closingQuote(source, start);
    if (end < 0) return left('The string has no closing double quote.');
    const text = unescape(source.slice(start + 1, end));
    return isLeft(text) ? text : right([{ kind: 'string', text: text.right, listed }, end + 1]);
  }
  if (source[start] === '(') {
    const end = source.indexOf(')', start);
    return end < 0 ? left('A ( has no ).') : right([terms(source.slice(start + 1, end)), end + 1]);
  }
  BARE.lastIndex = start;
  const bare = BARE.exec(source)?.[0];
  return bare ? right([terms(bare), start + bare.length]) : left('A ) has no (.');
}

function parseWords(source: string): Either<string, Word[]> {
  const words: Word[] = [];
  let listed = false;
  for (let index = 0; index < source.length && source[index] !== '#';) {
    if (/[\s,]/.test(source.charAt(index))) {
      listed ||= source[index] === ',';
      index++;
      continue;
    }
    const found = wordAt(source, index, listed);
    if (isLeft(found)) return found;
    words.push(found.right[0]);
    [index, listed] = [found.right[1], false];
  }
  return right(words);
}

/** A file's name is the rest of the line, with no escapes, so that a Windows path needs none. */
function fileName(rest: string): Word[] {
  const name = rest.trim();
  const text = name.length > 1 && name.startsWith('"') && name.endsWith('"') ? name.slice(1, -1) : name;
  return text ? [{ kind: 'string', text, listed: false }] : [];
}

/** Takes apart `[n*] name [arguments] [# comment]`, or gives a hint. */
export function parseLine(source: string): Either<string, Line> {
  if (source.length > MAX_LINE) return left(`The line is longer than ${MAX_LINE} characters.`);
  const line = source.trim();
  const [prefix = '', count = '1'] = /^(\d+)\s*\*\s*/.exec(line) ?? [];
  const times = Number(count);
  if (times < 1 || times > MAX_TIMES) return left(`The n of n* must be 1 to ${MAX_TIMES}.`);
  const name = /^(?:[!$?+-]|[^\s,"(#]*)/.exec(line.slice(prefix.length))?.[0] ?? '';
  const rest = line.slice(prefix.length + name.length);
  const words = name === '$' ? right(fileName(rest)) : parseWords(rest);
  if (isLeft(words)) return words;
  if (!name && (prefix || words.right.length > 0)) return left('A call starts with its name, as in ibwrt "*IDN?".');
  return right({ times, name, words: words.right });
}
