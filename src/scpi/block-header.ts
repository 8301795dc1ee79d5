import { LF } from '../ieee488/bytes.js';

/** The most text that may come before a block's `#`. A Tektronix waveform preamble takes about 500 bytes. */
const LONGEST_PREFIX = 1024;

const HASH = 0x23;
const QUOTE = 0x22;
const ZERO = 0x30;
const LETTER_A = 0x41;
const LETTER_I = 0x49;
/** `#` and the character that tells the block's kind. */
const MARK = 2;

/** Which end of an element comes first: `'big'` is SCPI's NORMal, and `'little'` its SWAPped. */
export type ByteOrder = 'big' | 'little';

/** How many bytes can be asked for without passing the header's end. */
interface More {
  readonly kind: 'more';
  readonly count: number;
}

/** `start` is where the payload begins, and `total` counts from the reply's first byte to the payload's last. */
export type BlockHeader =
  | More
  | { readonly kind: 'definite'; readonly start: number; readonly total: number }
  | { readonly kind: 'indefinite'; readonly start: number; readonly terminated: boolean }
  | { readonly kind: 'none' };

export type BlockExtent =
  | More
  | { readonly kind: 'definite'; readonly total: number }
  | { readonly kind: 'indefinite' }
  | { readonly kind: 'none' };

const NONE = { kind: 'none' } as const;
const more = (count: number): More => ({ kind: 'more', count });
const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;

/** Where the first `#` outside quotes is: the length if it may still come, or -1. A line of text is not a prefix. */
function findHash(bytes: Uint8Array): number {
  let quoted = false;
  let begun = false;
  for (const [index, byte] of bytes.subarray(0, LONGEST_PREFIX + 1).entries()) {
    if (byte === HASH && !quoted) return index;
    if (byte === QUOTE) quoted = !quoted;
    if (!quoted && (byte > 0x7e || (begun && (byte === LF || byte === 0)))) return -1;
    begun ||= byte > 0x20;
  }
  return bytes.length > LONGEST_PREFIX ? -1 : bytes.length;
}

/** Reads the header from a reply's first bytes. `order` matters only to the 16-bit length of HP's `#A`. */
export function blockHeader(bytes: Uint8Array, order: ByteOrder = 'big'): BlockHeader {
  const hash = findHash(bytes);
  if (hash < 0) return NONE;
  const field = hash + MARK;
  const kind = bytes[field - 1];
  if (kind === undefined) return more(field - bytes.length);
  if (kind === ZERO || kind === LETTER_I) return { kind: 'indefinite', start: field, terminated: kind === ZERO };
  if (kind !== LETTER_A && !isDigit(kind)) return NONE;

  const start = field + (kind === LETTER_A ? 2 : kind - ZERO);
  const digits = [...bytes.subarray(field, start)];
  if (kind !== LETTER_A && !digits.every(isDigit)) return NONE;
  if (bytes.length < start) return more(start - bytes.length);
  const length =
    kind === LETTER_A
      ? (order === 'big' ? digits : digits.toReversed()).reduce((sum, byte) => sum * 256 + byte)
      : Number(String.fromCharCode(...digits));
  return { kind: 'definite', start, total: start + length };
}

/**
 * How long a block reply is, as far as its first bytes tell. The length in HP's `#A` is in the byte order of the data,
 * so without a codec that knows its order, such a block counts as indefinite.
 */
export function blockExtent(bytes: Uint8Array, codec: object = {}): BlockExtent {
  if ('order' in codec) return blockHeader(bytes, codec.order === 'little' ? 'little' : 'big');
  const hash = findHash(bytes);
  return hash >= 0 && bytes[hash + 1] === LETTER_A ? { kind: 'indefinite' } : blockHeader(bytes);
}
