import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { WORD } from './xdr.js';

const LAST_FRAGMENT = 2 ** 31;
const EMPTY: Buffer = Buffer.alloc(0);

/** Fills in the first word, which makes the rest a record of one fragment. Small gateways read no other kind. */
export function markRecord(bytes: Buffer): Buffer {
  bytes.writeUInt32BE(LAST_FRAGMENT + bytes.length - WORD);
  return bytes;
}

/** Cuts a TCP stream into records. Its memory follows the bytes that have come, never a length that was announced. */
export class RecordReader {
  readonly #limit: number;
  #mark = 0;
  #markBytes = 0;
  /** What is still to come of the present fragment. */
  #missing = 0;
  #store = EMPTY;
  #length = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** How much of an unfinished record has come. */
  get pending(): number {
    return this.#length + this.#markBytes;
  }

  /** The records that this piece completes, which may share its memory. After a refusal the stream is unusable. */
  push(piece: Buffer): Either<string, Buffer[]> {
    const records: Buffer[] = [];
    for (let at = 0; at < piece.length;) {
      if (this.#markBytes < WORD) {
        this.#mark = this.#mark * 256 + piece.readUInt8(at++);
        if (++this.#markBytes < WORD) continue;
        this.#missing = this.#mark % LAST_FRAGMENT;
        if (this.#length + this.#missing > this.#limit) return left(`a record is longer than ${this.#limit} bytes`);
      }
      const part = piece.subarray(at, at + this.#missing);
      at += part.length;
      this.#missing -= part.length;
      if (this.#missing === 0 && this.#mark >= LAST_FRAGMENT) records.push(this.#finish(part));
      else this.#keep(part);
      if (this.#missing === 0) this.#mark = this.#markBytes = 0;
    }
    return right(records);
  }

  #keep(part: Buffer): void {
    const length = this.#length + part.length;
    if (length > this.#store.length) {
      const larger = Buffer.allocUnsafe(Math.min(2 * length, this.#limit));
      this.#store.copy(larger, 0, 0, this.#length);
      this.#store = larger;
    }
    this.#length += part.copy(this.#store, this.#length);
  }

  #finish(part: Buffer): Buffer {
    if (this.#length === 0) return part;
    this.#keep(part);
    const record = this.#store.subarray(0, this.#length);
    this.#store = EMPTY;
    this.#length = 0;
    return record;
  }
}
