import { LF } from '../../ieee488/bytes.js';
import type { Piece } from '../single/inbox.js';

const LONGEST_UNIT = 64;
/** The start of a unit of a reply up to its block's header, which may follow a command header such as `:CURVE `. */
const BLOCK = /^\s*(?:\w*:[\w:]+ )?#(\d)(\d*)$/;

/** Finds where replies end in a stream: at each line feed that is not inside an IEEE 488.2 block. */
export class Lines {
  /** Since the last separator. */
  #unit = '';
  #quoted = false;
  /** What is left of a block. One of indefinite length ends only with EOI, which never comes here. */
  #payload = 0;

  *split(bytes: Uint8Array): Generator<Piece> {
    let start = 0;
    for (let index = 0; index < bytes.length;) {
      const skipped = Math.min(this.#payload, bytes.length - index);
      this.#payload -= skipped;
      index += skipped;
      if (skipped > 0 || !this.#ends(bytes[index++] ?? 0)) continue;
      yield { data: bytes.subarray(start, index), end: true };
      start = index;
    }
    if (start < bytes.length) yield { data: bytes.subarray(start), end: false };
  }

  #ends(byte: number): boolean {
    const character = String.fromCharCode(byte);
    if (character === '"' || byte === LF) this.#quoted = byte !== LF && !this.#quoted;
    if (byte === LF || (!this.#quoted && (character === ',' || character === ';'))) this.#unit = '';
    else if (this.#unit.length < LONGEST_UNIT) {
      this.#unit += character;
      if (this.#unit.includes('#')) this.#lookForBlock();
    }
    return byte === LF;
  }

  #lookForBlock(): void {
    const [, digits, length = ''] = BLOCK.exec(this.#unit) ?? [];
    if (length.length === Number(digits)) this.#payload = length ? Number(length) : Infinity;
  }
}
