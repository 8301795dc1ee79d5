import { type Either, left, right } from 'fp-ts/lib/Either.js';

/** The XDR types in use, and what each is in JavaScript. */
interface Types {
  uint: number;
  bool: boolean;
  opaque: Uint8Array;
  string: string;
}

/** An XDR structure: its fields, in the order of the wire. */
export type Struct = Readonly<Record<string, keyof Types>>;

export type Values<S extends Struct> = { readonly [K in keyof S]: Types[S[K]] };

export const WORD = 4;

export const padded = (length: number): number => Math.ceil(length / WORD) * WORD;

/** The leading words and then the structure, after `room` bytes that are left for the caller to fill. */
export function encode<S extends Struct>(words: readonly number[], struct: S, values: Values<S>, room = 0): Buffer {
  const fields: Types[keyof Types][] = [...words];
  for (const name in struct) fields.push(values[name]);
  let size = room;
  for (const field of fields)
    size += WORD + (typeof field === 'object' || typeof field === 'string' ? padded(field.length) : 0);

  const bytes = Buffer.allocUnsafe(size);
  let at = room;
  for (const field of fields) {
    if (typeof field === 'number' || typeof field === 'boolean') {
      at = bytes.writeUInt32BE(Number(field), at);
      continue;
    }
    at = bytes.writeUInt32BE(field.length, at);
    const end = at + padded(field.length);
    if (end > at) bytes.writeUInt32BE(0, end - WORD);
    if (typeof field === 'string') bytes.write(field, at, 'latin1');
    else bytes.set(field, at);
    at = end;
  }
  return bytes;
}

const NO_BYTES = new Uint8Array();

const copyOf = (bytes: Buffer, at: number, length: number): Uint8Array =>
  length === 0 ? NO_BYTES : new Uint8Array(bytes.subarray(at, at + length));

export interface Decoded<S extends Struct> {
  /** They share no memory with the input. */
  readonly values: Values<S>;
  /** Where the next structure starts. */
  readonly next: number;
}

/** Reads a structure at an offset. Missing padding at the very end is forgiven. */
export function decode<S extends Struct>(struct: S, bytes: Buffer, offset = 0): Either<string, Decoded<S>> {
  const values: Record<string, Types[keyof Types]> = {};
  let at = offset;
  for (const name in struct) {
    if (at + WORD > bytes.length) return left(`the message ends before its ${name}`);
    const type = struct[name];
    const word = bytes.readUInt32BE(at);
    at += WORD;
    if (type === 'uint' || type === 'bool') {
      values[name] = type === 'uint' ? word : word !== 0;
      continue;
    }
    if (word > bytes.length - at) return left(`the message ends within the ${word} bytes of its ${name}`);
    values[name] = type === 'string' ? bytes.toString('latin1', at, at + word) : copyOf(bytes, at, word);
    at += padded(word);
  }
  return right({ values: values as Values<S>, next: at });
}

const BLANKS: Types = { uint: 0, bool: false, opaque: NO_BYTES, string: '' };

/** A structure with every field zero or empty. */
export const blank = <S extends Struct>(struct: S): Values<S> =>
  Object.fromEntries(Object.entries(struct).map(([name, type]) => [name, BLANKS[type]])) as Values<S>;
