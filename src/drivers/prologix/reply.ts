import type { Fault, Read } from '../../contract/contract.js';
import { sameBytes, toBytes, toText } from '../../ieee488/bytes.js';
import { MAV } from '../../ieee488/status-byte.js';
import { Status } from '../../ieee488/status.js';
import { blockHeader } from '../../scpi/block-header.js';
import type { Operation } from './operation.js';

/** Room for a block's header, after a preamble. */
const HEAD = 2048;
const LONGEST_TERMINATOR = 2;
const NOT_TEXT = /[^\t\n\r -~]/;
const QUESTION_MARK = 0x3f;
/** Stands in the text where a byte may be missing. It is no byte itself. */
const GAP = '\u0100';

const DAMAGED: Fault = {
  code: 'EABO',
  reason: 'The reply came after a read had timed out, where this adapter can lose a byte of it unnoticed. Ask again.',
  transient: true,
};

/** Whether a message could end here: as a line or a block does, not before its block is over, or for all one knows. */
export type Ending = 'natural' | 'early' | 'unknown';

/**
 * What one device has sent and nobody has taken yet. An adapter reads no given count, so the surplus waits here, where
 * on another back end it would wait in the instrument.
 */
export class Reply {
  /** Whether the device ends its messages with EOI, once it has shown that. */
  sendsEoi: boolean | undefined;
  /** The last message to the device, and whether it has said anything since. */
  #message: Uint8Array | undefined;
  #answered = false;
  #text = '';
  #ended = false;
  #fault: Fault | undefined;
  #reader: { readonly read: Read; readonly operation: Operation } | undefined;
  /**
   * Where the adapter may have lost a byte, when it gave up its last read. If that was before a message, the doubt ends
   * once the device shows that it had nothing to say then.
   */
  #gap: 'within' | 'before' | 'before, and MAV was clear' | undefined;
  /** The message that is being taken had a gap. */
  #damaged = false;
  // The message so far, taken or not.
  #head = '';
  #length = 0;
  #binary = false;

  get wanted(): boolean {
    return this.#reader !== undefined;
  }

  /** How many bytes wait. */
  get surplus(): number {
    return this.#text.length;
  }

  /** Whether the next read gets something, bytes or a failure, with no more from the device. */
  get ready(): boolean {
    return this.#text !== '' || this.#fault !== undefined;
  }

  /** Whether the device will stop by itself. One that has shown nothing yet is trusted to, if it was asked a question. */
  get willStop(): boolean {
    return this.sendsEoi ?? this.#message?.includes(QUESTION_MARK) ?? false;
  }

  /** Whether the device was asked for a register or its identity, which no second line can follow. */
  get isOneLine(): boolean {
    return this.#message !== undefined && /^\*(SRE|ESE|ESR|STB|OPC|IDN)\?\s*$/i.test(toText(this.#message));
  }

  /** Gives the operation what waits and what comes, until its read is satisfied. */
  serve(read: Read, operation: Operation): void {
    if (operation.ended) return;
    this.#reader = { read, operation };
    operation.stopReading = () => (this.#reader = undefined);
    this.#deliver();
  }

  /** Adds bytes that are certainly the device's; `ended` if the last of all came with EOI. */
  push(bytes: string, ended = false): void {
    if (bytes === '' && !ended) return;
    this.#text += this.#gap && bytes !== '' ? GAP + bytes : bytes;
    this.#gap = undefined;
    this.#answered = true;
    this.#ended = ended;
    if (ended) this.sendsEoi = true;
    this.#head = ended ? '' : this.#head + bytes.slice(0, HEAD - this.#head.length);
    this.#length = ended ? 0 : this.#length + bytes.length;
    this.#binary = !ended && (this.#binary || NOT_TEXT.test(bytes));
    this.#deliver();
    this.#ended &&= this.#text !== '';
  }

  /** The adapter gave up a read, and may have lost a byte in doing so. */
  mayHaveLostByte(withinMessage: boolean): void {
    this.#gap = withinMessage || this.#gap === 'within' ? 'within' : 'before';
  }

  /** The device was addressed to talk, and had nothing to say at first. */
  wasSilent(): void {
    if (this.#gap !== 'within') this.#gap = undefined;
  }

  /** A MAV bit that was clear and is now set shows that the reply began after the gap. */
  polled(status: number): void {
    if (this.#gap === 'before' && !(status & MAV)) this.#gap = 'before, and MAV was clear';
    else if (this.#gap === 'before, and MAV was clear' && status & MAV) this.#gap = undefined;
  }

  /** Most devices now drop their reply. One that queues it gives it to the same query, so then a gap stays in doubt. */
  wrote(message: Uint8Array): void {
    const doubt = this.#gap && !this.#answered && this.#message && sameBytes(this.#message, message);
    this.drop();
    this.#gap = doubt ? 'before' : undefined;
    this.#message = message;
    this.#answered = false;
  }

  drop(): void {
    this.#text = this.#head = '';
    this.#length = 0;
    this.#ended = this.#binary = this.#damaged = false;
    this.#fault = this.#gap = undefined;
  }

  /** The message cannot be trusted. The read under way, or else the next, fails. */
  spoil(fault: Fault): void {
    this.drop();
    this.#fault = fault;
    this.#deliver();
  }

  endingAfter(bytes: string): Ending {
    const binary = this.#binary || NOT_TEXT.test(bytes);
    const head = this.#head + bytes.slice(0, HEAD - this.#head.length);
    const header = blockHeader(toBytes(head));
    // The length after HP's `#A` has no fixed byte order, and a `#` within text is seldom a header.
    if (header.kind !== 'definite' || head.startsWith('#A', header.start - 4) || !(binary || head.startsWith('#')))
      return !binary && /[\r\n]$/.test(bytes) ? 'natural' : 'unknown';
    const beyond = this.#length + bytes.length - header.total;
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
    this.#text = this.#text.slice(taken.length);
    this.#damaged ||= taken.includes(GAP);
    operation.add(toBytes(this.#damaged ? taken.replaceAll(GAP, '') : taken));

    const eoi = this.#ended && this.#text === '';
    const end = eoi || terminator >= 0;
    if (!end && this.#text === '' && operation.received < read.count) return;
    const fault = this.#damaged ? DAMAGED : undefined;
    this.#damaged &&= !end;
    this.#ended &&= !eoi;
    // A damaged message that is over shows END, so that nobody waits for the rest of it.
    if (end) operation.succeed({ ibsta: Status.CMPL | Status.END, eoi, fault });
    else if (fault) operation.fail(fault);
    else operation.succeed();
  }
}
