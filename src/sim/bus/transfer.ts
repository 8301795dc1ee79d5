import { joinBytes } from '../../ieee488/bytes.js';
import { Eos, matchesEos } from '../../ieee488/eos.js';
import type { Slice } from './participant.js';

export const remainderOf = ({ bytes, eoi }: Slice, count: number): Slice | undefined =>
  count < bytes.length ? { bytes: bytes.subarray(count), eoi } : undefined;

/** How many of the bytes, up to `limit`, a listener with this `ibeos` word takes in one step. */
export function lengthToEos(bytes: Uint8Array, limit: number, eos: number): number {
  if (!(eos & Eos.REOS)) return Math.min(bytes.length, limit);
  let length = Math.min(bytes.length, limit);
  for (const byte of eos & Eos.BIN ? [eos & 0xff] : [eos & 0x7f, (eos & 0x7f) | 0x80])
    length = (length < bytes.length ? bytes.subarray(0, length) : bytes).indexOf(byte) + 1 || length;
  return length;
}

export const endsRead = (bytes: Uint8Array, eoi: boolean, eos: number): boolean =>
  eoi || ((eos & Eos.REOS) !== 0 && matchesEos(bytes[bytes.length - 1] ?? 0, eos));

/** An `ibrd` under way. */
export class Reading {
  readonly #count: number;
  readonly #eos: number;
  readonly #pieces: Uint8Array[] = [];
  length = 0;
  end = false;
  eoi = false;

  constructor(count: number, eos: number) {
    this.#count = count;
    this.#eos = eos;
  }

  get finished(): boolean {
    return this.end || this.length === this.#count;
  }

  room(bytes: Uint8Array): number {
    return lengthToEos(bytes, this.#count - this.length, this.#eos);
  }

  accept(bytes: Uint8Array, eoi: boolean): void {
    this.#pieces.push(bytes);
    this.length += bytes.length;
    this.eoi = eoi;
    this.end = endsRead(bytes, eoi, this.#eos);
  }

  /** The bytes read, in memory of their own. */
  data(): Uint8Array {
    const joined = joinBytes(this.#pieces);
    return this.#pieces.length === 1 ? new Uint8Array(joined) : joined;
  }
}
