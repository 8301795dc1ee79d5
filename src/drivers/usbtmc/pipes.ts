import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { Request, tagAfter, Verdict } from '../../protocols/usbtmc/messages.js';
import { clock } from '../../support/time.js';
import { PortFailure } from '../single/port.js';
import type { Transferred, TransferOptions, UsbConnection } from '../usb/index.js';
import type { FoundInstrument } from './find.js';

const TO_INTERFACE = 0xa1;
const TO_ENDPOINT = 0xa2;
const REQUEST_TIMEOUT = 2000;
/** How long an abort or a clear may stay pending. */
const PATIENCE = 5000;
const CHECK_PAUSE = 5;
const DATA_QUEUED = 0x01;
const DRAIN = { packets: 256, timeout: 50 };

/** The endpoints of a USBTMC interface, and the standard's sequences that bring them back to order. */
export class Pipes {
  /** It starts anywhere, so that a reply left over from another program is unlikely to bear the tag of ours. */
  #tag = randomInt(255);

  constructor(
    readonly usb: UsbConnection,
    readonly found: FoundInstrument,
  ) {}

  nextTag(): number {
    return (this.#tag = tagAfter(this.#tag));
  }

  async send(message: Uint8Array, options: TransferOptions): Promise<Transferred> {
    const { address } = this.found.out;
    const sent = await this.usb.write(address, message, options);
    if (sent.status === 'stall') await this.usb.clearHalt(address);
    return sent;
  }

  async receive(packets: number, options: TransferOptions): Promise<Transferred> {
    const { address, packetSize } = this.found.in;
    const received = await this.usb.read(address, packets * packetSize, options);
    if (received.status === 'stall') await this.usb.clearHalt(address);
    return received;
  }

  /** A class request, to the interface or an endpoint. The answer is empty if the device gives none. */
  async ask(request: number, value: number, length: number, endpoint?: number): Promise<Uint8Array> {
    const type = endpoint === undefined ? TO_INTERFACE : TO_ENDPOINT;
    const setup = { type, request, value, index: endpoint ?? this.found.number };
    const { status, data } = await this.usb.control(setup, length, { timeout: REQUEST_TIMEOUT });
    return status === 'done' ? data : NO_BYTES;
  }

  /** Begins to abort the device's answer to a request. `current` is the tag that it was working on. */
  async beginAbortIn(tag: number): Promise<{ begun: boolean; current: number | undefined }> {
    const ask = (which: number): Promise<Uint8Array> => this.ask(Request.abortIn, which, 2, this.found.in.address);
    const [first, current] = await ask(tag);
    const [verdict] = first === Verdict.otherTransfer && current !== undefined ? await ask(current) : [first];
    return { begun: verdict === Verdict.done, current: first === Verdict.failed ? undefined : current };
  }

  async finishAbortIn(): Promise<void> {
    await this.#check(Request.checkAbortIn, 8, this.found.in.address);
  }

  async abortOut(tag: number): Promise<void> {
    const { address } = this.found.out;
    const [verdict] = await this.ask(Request.abortOut, tag, 2, address);
    if (verdict === Verdict.done) await this.#check(Request.checkAbortOut, 8, address);
    await this.usb.clearHalt(address);
  }

  async clear(): Promise<void> {
    const [verdict] = await this.ask(Request.clear, 0, 1);
    const cleared = verdict === Verdict.done && (await this.#check(Request.checkClear, 2)) === Verdict.done;
    if (!cleared) throw refusal('the device clear');
    await this.usb.clearHalt(this.found.out.address);
  }

  /** Discards what waits at the in endpoint, up to a short packet. */
  async drain(): Promise<void> {
    const end = clock() + PATIENCE;
    const full = DRAIN.packets * this.found.in.packetSize;
    while ((await this.receive(DRAIN.packets, DRAIN)).count === full && clock() < end);
  }

  /** Asks until the device no longer says that it is at work, and gives its last verdict. */
  async #check(request: number, length: number, endpoint?: number): Promise<number | undefined> {
    for (const end = clock() + PATIENCE; ;) {
      const [verdict, flags = 0] = await this.ask(request, 0, length, endpoint);
      if (verdict !== Verdict.pending || clock() > end) return verdict;
      await (flags & DATA_QUEUED ? this.drain() : sleep(CHECK_PAUSE));
    }
  }
}

export const refusal = (what: string): PortFailure =>
  new PortFailure({
    code: 'EABO',
    reason: `The USB instrument did not take ${what}. If that goes on, switch it off and on.`,
  });
