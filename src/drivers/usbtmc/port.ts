import type { Read, Write } from '../../contract/contract.js';
import { MAV } from '../../ieee488/status-byte.js';
import { type Abilities, dataMessage, HEADER_SIZE, Request } from '../../protocols/usbtmc/messages.js';
import { triggerMessage, Verdict } from '../../protocols/usbtmc/messages.js';
import { type Attempt, timeIsUp } from '../single/attempt.js';
import { type Port, type PortEvents, PortFailure } from '../single/port.js';
import { type Pipes, refusal } from './pipes.js';
import { type Quirks, quirksOf } from './quirks.js';
import { Reader } from './reader.js';
import { StatusReports } from './status.js';

const PIECE = 2 ** 16;

type Step<T = void> = (attempt: Attempt) => Promise<T>;

/** A USBTMC instrument. */
export class UsbtmcPort implements Port {
  readonly identity: string;
  readonly requests: Port['requests'];
  readonly serialPoll: Step<number> | undefined;
  readonly trigger: Step | undefined;
  readonly remote: Step | undefined;
  readonly local: Step | undefined;
  readonly reader: Reader;
  readonly #quirks: Quirks;
  /** REN is still to be asserted, as a board does before its first message. */
  #needsRen: boolean;

  constructor(
    private readonly pipes: Pipes,
    can: Abilities,
    private readonly events: PortEvents,
  ) {
    const { device, usb488, reports } = pipes.found;
    const name = `${device.manufacturer} ${device.model}`.replace(/[^ -~]/g, '').trim();
    const status = new StatusReports(pipes, events.requested);
    this.identity = `The USBTMC instrument ${name}`.trim();
    this.requests = reports ? 'all' : 'none';
    this.#quirks = quirksOf(device);
    this.#needsRen = usb488 && can.remoteLocal;
    this.reader = new Reader(pipes, events.inbox, this.#quirks, can.terminator);
    this.serialPoll = usb488 ? (attempt) => this.#serialPoll(status, attempt) : undefined;
    this.trigger = usb488 && can.trigger ? (attempt) => this.#trigger(attempt) : undefined;
    this.remote = this.#needsRen ? (attempt) => this.#request(Request.remoteEnable, 1, attempt) : undefined;
    this.local = this.#needsRen ? (attempt) => this.#request(Request.goToLocal, 0, attempt) : undefined;
  }

  async write({ data, eoi }: Write, attempt: Attempt): Promise<void> {
    await this.#beforeMessage(attempt);
    const { written } = this.reader;
    if (written.cut) {
      written.cut = false;
      attempt.uncertain = true;
      const reason = 'It was held back, because the bridge had to be stopped in the middle of the message before it.';
      throw new PortFailure({ code: 'EABO', reason });
    }
    while (attempt.sent < data.length) {
      const piece = data.subarray(attempt.sent, attempt.sent + PIECE);
      const tag = this.pipes.nextTag();
      if (this.#quirks.bridge) written.tag = tag;
      await this.#send(tag, dataMessage(tag, piece, eoi && attempt.sent + piece.length === data.length), attempt);
      attempt.sent += piece.length;
    }
  }

  fetch(read: Read, attempt: Attempt): Promise<void> {
    return this.reader.fetch(read, attempt);
  }

  readonly clear: Step = async (attempt) => {
    await attempt.offTheClock(this.reader.quiet().then(() => this.pipes.clear()));
    Object.assign(this.reader.written, { tag: undefined, cut: false });
  };

  /** A new message ends an unread reply, as IEEE 488.2 has it. */
  async #beforeMessage(attempt: Attempt): Promise<void> {
    await attempt.offTheClock(this.reader.quiet());
    this.events.inbox.drop();
    if (this.#needsRen) await attempt.wait(this.pipes.ask(Request.remoteEnable, 1, 1));
    this.#needsRen = false;
  }

  async #send(tag: number, message: Uint8Array, attempt: Attempt): Promise<void> {
    attempt.uncertain = true;
    const { status, count } = await this.pipes.send(message, { timeout: attempt.left });
    // A bridge that takes no more is stuck in an earlier message, which only the abort ends.
    attempt.uncertain = status !== 'done' && (count > HEADER_SIZE || this.#quirks.bridge);
    if (status === 'done') return;
    if (status === 'timeout' && (count > 0 || this.#quirks.bridge)) await this.pipes.abortOut(tag);
    throw status === 'timeout' ? timeIsUp() : refusal('the message');
  }

  async #trigger(attempt: Attempt): Promise<void> {
    await this.#beforeMessage(attempt);
    const tag = this.pipes.nextTag();
    await this.#send(tag, triggerMessage(tag), attempt);
  }

  async #serialPoll(status: StatusReports, attempt: Attempt): Promise<number> {
    if (this.#quirks.bridge) await attempt.offTheClock(this.reader.quiet());
    const byte = await status.poll(attempt);
    return this.events.inbox.holdsReply ? byte | MAV : byte;
  }

  async #request(request: number, value: number, attempt: Attempt): Promise<void> {
    if (this.#quirks.bridge) await attempt.offTheClock(this.reader.quiet());
    const [verdict] = await attempt.wait(this.pipes.ask(request, value, 1));
    if (verdict !== Verdict.done) throw refusal('the request');
  }
}
