import type { Fault, Read } from '../../contract/contract.js';
import { toBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { blockHeader } from '../../scpi/block-header.js';
import type { Operation } from './operation.js';

/** Room for a block's header, after a preamble. */
const HEAD = 2048;
const LONGEST_TERMINATOR = 2;
const NOT_TEXT = /[^\t\n\r -~]/;

/** Whether a message could end here: as a line or a block does, not before its block is over, or for all one knows. */
export type Ending = 'natural' | 'early' | 'unknown';

/**
 * What one device has sent and nobody has taken yet. An adapter reads no given count, so the surplus waits here, where
 * on another back end it would wait in the instrument.
 */
export class Reply {
  /** Whether the device ends its messages with EOI, once it has shown that. */
  sendsEoi: boolean | undefined;
  #text = '';
  #ended = false;
  #doubtful = '';
  #fault: Fault | undefined;
  #reader: { readonly read: Read; readonly operation: Operation } | undefined;
  // The message so far, taken or not.
  #head = '';
  #length = 0;
  #binary = false;

  get wanted(): boolean {
    return this.#reader !== undefined;
  }

  /** Whether a message has begun that is more than text. */
  get binary(): boolean {
    return this.#binary;
  }

  /** How many bytes wait. */
  get surplus(): number {
    return this.#text.length + this.#doubtful.length;
  }

  /** Whether the next read gets something, bytes or a failure, with no more from the device. */
  get ready(): boolean {
    return this.#text !== '' || this.#fault !== undefined;
  }

  /** Gives the operation what waits and what comes, until its read is satisfied. */
  serve(read: Read, operation: Operation): void {
    if (operation.ended) return;
    this.#reader = { read, operation };
    operation.stopReading = () => (this.#reader = undefined);
    this.#deliver();
  }

  /** Adds bytes that are certainly the device's; `ended` if the last came with EOI. */
  push(bytes: string, ended = false): void {
    if (bytes === '') return;
    const text = this.#doubtful + bytes;
    this.#doubtful = '';
    this.#text += text;
    this.#ended = ended;
    if (ended) this.sendsEoi = true;
    this.#head = ended ? '' : this.#head + text.slice(0, HEAD - this.#head.length);
    this.#length = ended ? 0 : this.#length + text.length;
    this.#binary = !ended && (this.#binary || NOT_TEXT.test(text));
    this.#deliver();
  }

  /** Adds bytes, and one more that is the device's only if others follow it. */
  pushDoubtful(bytes: string, last: string): void {
    this.push(bytes);
    this.#doubtful = last;
  }

  /** An instrument drops its reply when it is written to or cleared. */
  drop(): void {
    this.#text = this.#doubtful = this.#head = '';
    this.#length = 0;
    this.#ended = this.#binary = false;
    this.#fault = undefined;
  }

  /** The message cannot be trusted. The read under way, or else the next, fails. */
  spoil(fault: Fault): void {
    this.drop();
    this.#fault = fault;
    this.#deliver();
  }

  endingAfter(bytes: string): Ending {
    const text = this.#doubtful + bytes;
    const binary = this.#binary || NOT_TEXT.test(text);
    if (!binary && /[\r\n]/.test(text.slice(-1))) return 'natural';
    const head = this.#head + text.slice(0, HEAD - this.#head.length);
    const header = blockHeader(toBytes(head));
    // The length after HP's `#A` has no fixed byte order, and a `#` within text is seldom a header.
    if (header.kind !== 'definite' || head.startsWith('#A', header.start - 4) || !(binary || head.startsWith('#')))
      return 'unknown';
    const beyond = this.#length + text.length - header.total;
    if (beyond < 0) return 'early';
    return beyond <= LONGEST_TERMINATOR ? 'natural' : 'unknown';
  }

  #deliver(): void {
    if (!this.#reader) return;
    const { read, operation } = this.#reader;
    const fault = this.#fault;
    this.#fault = undefined;
    if (fault) operation.fail(fault, { uncertain: true });
    else this.#give(read, operation);
  }

  #give(read: Read, operation: Operation): void {
    const allowed = this.#text.slice(0, read.count - operation.received);
    const terminator = read.terminator === undefined ? -1 : allowed.indexOf(String.fromCharCode(read.terminator));
    const taken = terminator < 0 ? allowed : allowed.slice(0, terminator + 1);
    if (taken === '') return;
    this.#text = this.#text.slice(taken.length);
    operation.add(toBytes(taken));
    const eoi = this.#ended && this.#text === '';
    if (eoi || terminator >= 0) operation.succeed({ ibsta: Status.CMPL | Status.END, eoi });
    else if (operation.received === read.count) operation.succeed();
  }
}
