import type { Read } from '../../contract/contract.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { LIMITS } from './limits.js';
import type { Reply } from './link.js';

/** What keeping a piece costs besides its bytes. */
const OVERHEAD = 256;

/** What all mailboxes hold together. */
export interface Store {
  bytes: number;
}

/** The replies that were read on one link's behalf, in order. */
export class Mailbox {
  readonly #store: Store;
  readonly #pieces: Reply[] = [];

  constructor(store: Store) {
    this.#store = store;
  }

  get empty(): boolean {
    return this.#pieces.length === 0;
  }

  /** False if there is no room. */
  put(piece: Reply): boolean {
    if (this.#store.bytes + piece.data.length + OVERHEAD > LIMITS.heldReplies) return false;
    this.#store.bytes += piece.data.length + OVERHEAD;
    this.#pieces.push(piece);
    return true;
  }

  /** As much as a read from the instrument would have given. */
  take({ count, terminator }: Read): Reply {
    const taken: Uint8Array[] = [];
    let [wanted, eoi] = [count, false];
    for (let piece; wanted > 0 && !eoi && (piece = this.#pieces[0]);) {
      const found = terminator === undefined ? -1 : piece.data.subarray(0, wanted).indexOf(terminator);
      const data = piece.data.subarray(0, found < 0 ? wanted : found + 1);
      const whole = data.length === piece.data.length;
      if (whole) this.#pieces.shift();
      else this.#pieces[0] = { ...piece, data: piece.data.subarray(data.length) };
      this.#store.bytes -= data.length + (whole ? OVERHEAD : 0);
      taken.push(data);
      wanted = found < 0 ? wanted - data.length : 0;
      eoi = whole && piece.eoi;
    }
    return { error: DeviceError.NONE, data: joinBytes(taken), eoi };
  }

  clear(): void {
    for (const { data } of this.#pieces.splice(0)) this.#store.bytes -= data.length + OVERHEAD;
  }
}
