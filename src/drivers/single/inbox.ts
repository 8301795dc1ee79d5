import { NO_BYTES } from '../../ieee488/bytes.js';

/** With so many bytes unread, a port stops taking more from its peer. */
const FULL = 2 ** 20;
/** What a piece counts for besides its bytes, so that empty ones fill the inbox too. */
const OVERHEAD = 64;

export interface Piece {
  readonly data: Uint8Array;
  /** It ends a message, as EOI does on the bus. */
  readonly end: boolean;
}

interface Held extends Piece {
  readonly taken?: (() => void) | undefined;
  readonly failure?: Error;
}

/** What has come from the instrument and has not been read. */
export class Inbox {
  /** Called when it is no longer full. */
  onRoom: (() => void) | undefined;
  /** A read is under way. */
  awaited = false;
  #pieces: Held[] = [];
  #weight = 0;
  #onArrival: (() => void) | undefined;

  get empty(): boolean {
    return this.#pieces.length === 0;
  }

  /** Whether a read would get something of a reply. */
  get holdsReply(): boolean {
    return this.#pieces.some(({ failure }) => !failure);
  }

  get full(): boolean {
    return this.#weight >= FULL;
  }

  /** `taken` is called when the piece's last byte is read. */
  push(data: Uint8Array, end: boolean, taken?: () => void): void {
    this.#pieces.push({ data, end, taken });
    this.#weight += data.length + OVERHEAD;
    this.#onArrival?.();
  }

  /** Fails the read that gets this far. */
  fail(failure: Error): void {
    this.#pieces.push({ data: NO_BYTES, end: false, failure });
    this.#weight += OVERHEAD;
    this.#onArrival?.();
  }

  /** Resolves at the next `push` or `fail`. */
  arrival(): Promise<void> {
    return new Promise((resolve) => (this.#onArrival = resolve));
  }

  /** The next piece, cut after `count` bytes or the terminator. */
  take(count: number, terminator: number | undefined): Piece {
    const first = this.#pieces[0];
    if (!first) return { data: NO_BYTES, end: false };
    const found = terminator === undefined ? -1 : first.data.subarray(0, count).indexOf(terminator);
    const length = found < 0 ? count : found + 1;
    if (length < first.data.length) {
      this.#pieces[0] = { ...first, data: first.data.subarray(length) };
      this.#weigh(this.#weight - length);
      return { data: first.data.subarray(0, length), end: false };
    }
    this.#shift();
    if (first.failure) throw first.failure;
    return first;
  }

  drop(): void {
    this.#pieces = [];
    this.#weigh(0);
  }

  /** Drops the messages that have come whole. The start of one stays, since its tail would pass for a reply. */
  dropWhole(): void {
    const whole = this.#pieces.findLastIndex(({ end, failure }) => end || failure !== undefined) + 1;
    for (let count = 0; count < whole; count++) this.#shift();
  }

  #shift(): void {
    const first = this.#pieces.shift();
    first?.taken?.();
    if (first) this.#weigh(this.#weight - first.data.length - OVERHEAD);
  }

  #weigh(weight: number): void {
    const wasFull = this.full;
    this.#weight = weight;
    if (wasFull && weight < FULL) this.onRoom?.();
  }
}
