export const NO_BYTES: Uint8Array = new Uint8Array(0);
export const LF = 0x0a;
export const CR = 0x0d;

/** Below this length a loop beats a call into Node's string conversions. */
const SHORT = 64;

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The bytes of text that is known to be Latin-1. */
export function toBytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  if (text.length > SHORT) asBuffer(bytes).write(text, 'latin1');
  else for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

export const toText = (bytes: Uint8Array): string =>
  bytes.length > SHORT
    ? asBuffer(bytes).toString('latin1')
    : String.fromCharCode.apply(null, bytes as unknown as number[]);

export const sameBytes = (one: Uint8Array, other: Uint8Array): boolean => Buffer.compare(one, other) === 0;

/** The pieces as one array; a single piece is not copied. */
export function joinBytes(pieces: readonly Uint8Array[]): Uint8Array {
  if (pieces.length <= 1) return pieces[0] ?? NO_BYTES;
  const joined = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    joined.set(piece, offset);
    offset += piece.length;
  }
  return joined;
}

const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };

function escape(character: string): string {
  const hex = character.charCodeAt(0).toString(16);
  return ESCAPES[character] ?? (hex.length > 2 ? `\\u${hex.padStart(4, '0')}` : `\\x${hex.padStart(2, '0')}`);
}

/** Data in double quotes, as printable ASCII that is safe on a terminal, cut after `limit` characters. */
export function quote(data: string | Uint8Array, limit = 80): string {
  const start = typeof data === 'string' ? data.slice(0, limit) : toText(data.subarray(0, limit));
  return `"${start.replace(/[^ -~]|["\\]/g, escape)}"${data.length > limit ? `... (${data.length} bytes)` : ''}`;
}
