import { isRight } from 'fp-ts/lib/Either.js';
import { quote } from '../../ieee488/bytes.js';
import { format } from './python-format.js';
import { parseTemplate } from './template.js';
import type { Entry } from './yaml-file.js';

/** What goes over the bus, one character a byte. */
export type Wire = string;

const MOST_RANDOM_VALUES = 100_000;
const LONGEST_RANDOM_REPLY = 64 * 2 ** 20;
const RANDOM = /\{RANDOM\( ?([\w.+-]{1,40}), ?([\w.+-]{1,40}), ?(\d+) ?\)/g;

export const toWire = (text: string): Wire => Buffer.from(text, 'utf8').toString('latin1');
export const fromWire = (wire: Wire): string => Buffer.from(wire, 'latin1').toString('utf8');

/** The text less the spaces, and only the spaces, around it. */
export function stripped(entry: Entry): string {
  const text = entry.text();
  let end = text.length;
  while (text[end - 1] === ' ') end--;
  return text.slice(0, end).replace(/^ +/, '');
}

/** Text as UTF-8, where a written `\r` or `\n` is that character and `BYTES(...)` holds bytes as they are. */
export function encode(entry: Entry, text = stripped(entry)): Wire {
  const pieces = text.replaceAll('\\r', '\r').replaceAll('\\n', '\n').split(')');
  const closed = pieces.map((piece, index) => {
    const start = piece.indexOf('BYTES(');
    const bytes = start < 0 ? '' : piece.slice(start + 'BYTES('.length);
    if (index === pieces.length - 1) return toWire(piece);
    if (bytes === '') return `${toWire(piece)})`;
    if (/[\u0100-\uffff]/.test(bytes)) throw entry.refuse('BYTES(...) may hold only characters up to \\xff.');
    return toWire(piece.slice(0, start)) + bytes;
  });
  return closed.join('');
}

/** Whether a reply is meant to be random, be its directive right or wrong. */
export const isRandom = (reply: string): boolean => reply.includes('RANDOM(');

/** What makes the replies of `{RANDOM(min, max, count):format}`. A wrong directive fails only when it is used. */
export function randomReplies(entry: Entry, reply: string): (random: () => number) => string {
  const [, min = NaN, max = NaN, count = 0] = [...([...reply.matchAll(RANDOM)][0] ?? [])].map(Number);
  const template = parseTemplate(reply.replace(RANDOM, '{'));
  const example = isRight(template) && Number.isFinite(max - min) ? format(template.right, max - min) : undefined;
  if (!isRight(template) || example === undefined)
    return () => {
      throw entry.refuse(`${quote(reply)} is not of the form {RANDOM(min, max, count):.3f}.`);
    };
  if (count > MOST_RANDOM_VALUES || count * example.length > LONGEST_RANDOM_REPLY)
    throw entry.refuse(`RANDOM is limited to ${MOST_RANDOM_VALUES} values and ${LONGEST_RANDOM_REPLY} characters.`);
  return (random) =>
    Array.from({ length: count }, () => format(template.right, min + random() * (max - min))).join(', ');
}
