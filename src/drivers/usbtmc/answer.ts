import type { Read } from '../../contract/contract.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { HEADER_SIZE, parseReply, requestMessage } from '../../protocols/usbtmc/messages.js';
import { blockExtent } from '../../scpi/block-header.js';
import type { Inbox } from '../single/inbox.js';
import { PortFailure } from '../single/port.js';
import { type Pipes, refusal } from './pipes.js';
import type { Quirks } from './quirks.js';

const MOST_PACKETS = 512;
/** For the short packet that should follow a transfer of whole packets. Some instruments never send it. */
const CLOSING = { timeout: 20 };

const broken = (reason: string): PortFailure => new PortFailure({ code: 'EABO', reason, transient: true });

/** One request for data, and the transfer that answers it, which is read into the inbox a step at a time. */
export class Answer {
  /** `'open'` is complete, but its message goes on. */
  state: 'unasked' | 'awaited' | 'flowing' | 'open' | 'ended' | 'garbled' = 'unasked';
  readonly tag: number;
  readonly #cancel = new AbortController();
  #step: Promise<void> | undefined;
  #left = 0;
  #end = false;

  constructor(
    private readonly pipes: Pipes,
    private readonly inbox: Inbox,
    private readonly quirks: Quirks,
    private readonly read: Read,
  ) {
    this.tag = pipes.nextTag();
  }

  get underWay(): boolean {
    return this.state === 'unasked' || this.state === 'awaited' || this.state === 'flowing';
  }

  /** Waits, with no limit, for the next bytes. A step that its caller gave up goes on, and the next caller joins it. */
  step(): Promise<void> {
    return (this.#step ??= this.#advance().finally(() => (this.#step = undefined)));
  }

  /** Ends the step under way. What it has brought goes into the inbox, and a transfer cut short is a failure there. */
  async cancel(): Promise<void> {
    this.#cancel.abort();
    await this.#step?.catch(() => undefined);
    if (this.state === 'flowing') this.inbox.fail(broken('The reply stopped half-way, and part of it may be lost.'));
  }

  async #advance(): Promise<void> {
    if (this.state === 'unasked') await this.#ask();
    if (this.state === 'awaited' || this.state === 'flowing') await this.#receive();
  }

  async #ask(): Promise<void> {
    const request = requestMessage(this.tag, this.read.count, this.read.terminator);
    const { status } = await this.pipes.send(request, { signal: this.#cancel.signal });
    if (status === 'done') this.state = 'awaited';
    else if (status !== 'cancelled') this.#garble(refusal('the request for its reply'));
  }

  /** Never more than is due is asked for, since a read that no short packet ends would hang. The header tells how much. */
  async #receive(): Promise<void> {
    const { pipes } = this;
    const { packetSize } = pipes.found.in;
    const packets = Math.ceil((this.state === 'awaited' ? HEADER_SIZE : this.#left) / packetSize);
    const { status, data } = await pipes.receive(Math.min(packets, MOST_PACKETS), { signal: this.#cancel.signal });
    if (status === 'stall' || status === 'overflow') this.#garble(broken(`The reply ended in a USB ${status}.`));
    if (this.state === 'garbled' || data.length === 0) return;
    const payload = this.state === 'awaited' ? this.#begin(data) : data;
    if (!payload) this.#garble(broken('What the USB instrument sent does not answer this read.'));
    else if (payload.length < this.#left) this.#pass(payload, false);
    else {
      if (data.length % packetSize === 0) await pipes.receive(1, CLOSING);
      this.#finish(payload.subarray(0, this.#left));
    }
  }

  #finish(payload: Uint8Array): void {
    this.state = this.#end ? 'ended' : 'open';
    const { terminator } = this.read;
    const perhapsTerminator = this.quirks.bridge && terminator !== undefined && payload.at(-1) === terminator;
    this.#pass(payload, this.#end && !perhapsTerminator);
  }

  /** Takes the header, and gives the bytes after it. */
  #begin(data: Uint8Array): Uint8Array | undefined {
    const header = parseReply(data, this.tag);
    if (!header) return undefined;
    const payload = data.subarray(HEADER_SIZE);
    const block = blockExtent(this.quirks.understates ? payload : NO_BYTES);
    this.#left = block.kind === 'definite' ? Math.max(block.total, header.size) : header.size;
    this.#end = header.end;
    this.state = 'flowing';
    return payload;
  }

  #pass(data: Uint8Array, end: boolean): void {
    this.#left -= data.length;
    if (data.length > 0 || end) this.inbox.push(data, end);
  }

  #garble(failure: PortFailure): void {
    this.state = 'garbled';
    this.inbox.fail(failure);
  }
}
