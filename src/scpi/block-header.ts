import { LF, toText } from '../ieee488/bytes.js';

/** The most text that may come before a block's `#`. A Tektronix waveform preamble takes about 500 bytes. */
const LONGEST_PREFIX = 1024;

const HASH = 0x23;
const PERCENT = 0x25;
const QUOTE = 0x22;
const ZERO = 0x30;
const LETTER_A = 0x41;
const LETTER_I = 0x49;
/** `#` and the character that tells the block's kind. */
const MARK = 2;

/** A `%` is common in text, so it begins a Tektronix block only as a curve's data, or where a block is known to come. */
const BEFORE_CURVE = /(?:^|;)[\0- :]*CURVE? (?:[^;]*,)? *$/i;
const BEFORE_EXPECTED = /^[\0- ]*(?:[A-Z]+ )?$/i;

/** Which end of an element comes first: `'big'` is SCPI's NORMal, and `'little'` its SWAPped. */
export type ByteOrder = 'big' | 'little';

/** How many bytes can be asked for without passing the header's end. */
interface More {
  readonly kind: 'more';
  readonly count: number;
  /** The header's first byte has come. */
  readonly begun: boolean;
}

/**
 * `start` is where the payload begins, and `total` counts from the reply's first byte to the payload's last. With
 * `checksum`, that last byte is one.
 */
export type BlockHeader =
  | More
  | { readonly kind: 'definite'; readonly start: number; readonly total: number; readonly checksum?: true }
  | { readonly kind: 'indefinite'; readonly start: number; readonly terminated: boolean }
  | { readonly kind: 'none' };

export type BlockExtent =
  | More
  | { readonly kind: 'definite'; readonly total: number }
  | { readonly kind: 'indefinite' }
  | { readonly kind: 'none' };

const NONE = { kind: 'none' } as const;
const more = (count: number, begun: boolean): More => ({ kind: 'more', count, begun });
const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;

/** Where the first `#` or `%` of a header is: the length if it may still come, or -1. A line of text is not a prefix. */
function findMark(bytes: Uint8Array, expected: boolean): number {
  let quoted = false;
  let begun = false;
  for (const [index, byte] of bytes.subarray(0, LONGEST_PREFIX + 1).entries()) {
    if (byte === HASH && !quoted) return index;
    if (byte === PERCENT && !quoted) {
      const before = toText(bytes.subarray(0, index));
      if (BEFORE_CURVE.test(before) || (expected && BEFORE_EXPECTED.test(before))) return index;
    }
    if (byte === QUOTE) quoted = !quoted;
    if (!quoted && (byte > 0x7e || (begun && (byte === LF || byte === 0)))) return -1;
    begun ||= byte > 0x20;
  }
  return bytes.length > LONGEST_PREFIX ? -1 : bytes.length;
}

/** A `%`, then a count of the points and the checksum in two bytes, high byte first. */
function tektronixHeader(bytes: Uint8Array, mark: number): BlockHeader {
  const start = mark + 3;
  if (bytes.length < start) return more(start - bytes.length, true);
  const count = (bytes[mark + 1] ?? 0) * 256 + (bytes[mark + 2] ?? 0);
  return count === 0 ? NONE : { kind: 'definite', start, total: start + count, checksum: true };
}

/**
 * Reads the header from a reply's first bytes. A caller that expects a block gives its `order`, which is also that of the
 * 16-bit length of HP's `#A`.
 */
export function blockHeader(bytes: Uint8Array, order?: ByteOrder): BlockHeader {
  const hash = findMark(bytes, order !== undefined);
  if (hash < 0) return NONE;
  if (bytes[hash] === PERCENT) return tektronixHeader(bytes, hash);
  const field = hash + MARK;
  const kind = bytes[field - 1];
  if (kind === undefined) return more(field - bytes.length, hash < bytes.length);
  if (kind === ZERO || kind === LETTER_I) return { kind: 'indefinite', start: field, terminated: kind === ZERO };
  if (kind !== LETTER_A && !isDigit(kind)) return NONE;

  const start = field + (kind === LETTER_A ? 2 : kind - ZERO);
  const digits = [...bytes.subarray(field, start)];
  if (kind !== LETTER_A && !digits.every(isDigit)) return NONE;
  if (bytes.length < start) return more(start - bytes.length, true);
  const length =
    kind === LETTER_A
      ? (order === 'little' ? digits.toReversed() : digits).reduce((sum, byte) => sum * 256 + byte)
      : Number(String.fromCharCode(...digits));
  return { kind: 'definite', start, total: start + length };
}

/**
 * How long a block reply is, as far as its first bytes tell. The length in HP's `#A` is in the byte order of the data,
 * so without a codec that knows its order, such a block counts as indefinite. Data with no header has its codec's length.
 */
export function blockExtent(bytes: Uint8Array, codec: object = {}): BlockExtent {
  if ('byteLength' in codec) return { kind: 'definite', total: Number(codec.byteLength) };
  if ('order' in codec) return blockHeader(bytes, codec.order === 'little' ? 'little' : 'big');
  const hash = findMark(bytes, false);
  return bytes[hash] === HASH && bytes[hash + 1] === LETTER_A ? { kind: 'indefinite' } : blockHeader(bytes);
}
