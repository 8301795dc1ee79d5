import type { Fault } from '../../contract/contract.js';
import { type Address, SECONDARY_BASE } from '../../ieee488/address.js';
import { Command, LISTEN_BASE, TALK_BASE } from '../../ieee488/messages.js';

const { GTL, SDC, PPC, GET, LLO, DCL, PPU, SPE, SPD, UNL, PPD } = Command;

/** Data bytes that a talker has ready. */
export interface Slice {
  readonly bytes: Uint8Array;
  /** EOI goes with the last byte. */
  readonly eoi: boolean;
}

/** A board or an instrument as the bus sees it: the IEEE 488.1 interface functions, which decode every command byte. */
export abstract class Participant {
  address: Address;
  talker = false;
  listener = false;
  serialPollMode = false;
  remote = false;
  lockout = false;
  /** The PPE or PPD byte in force. */
  protected pollResponse: number = PPD;
  /** The last primary command, which gives a secondary one its meaning. */
  #primary = 0;

  constructor(address: Address) {
    this.address = address;
  }

  abstract get talkOnly(): boolean;
  abstract get assertsSrq(): boolean;
  /** The fastest that it handshakes data. */
  abstract get bytesPerSecond(): number;
  /** As a listener: whether it would take a byte. */
  abstract get ready(): boolean;
  /** As a listener that is ready: how many of these bytes it would take. */
  abstract room(bytes: Uint8Array): number;
  abstract accept(bytes: Uint8Array, eoi: boolean): Fault | undefined;
  /** As the talker: what it has for listeners that are ready. `first` is true until it is asked once in a transfer. */
  abstract offer(first: boolean): Slice | undefined;
  /** So many bytes of the offer were taken. */
  abstract taken(count: number): void;
  /** The offer found no listener, or was refused. Tells whether that ended it, as it does a board's write. */
  abstract fail(fault: Fault): boolean;
  /** The status byte, unless it cannot answer. This ends a request for service. */
  abstract answerSerialPoll(): number | undefined;
  protected abstract get ist(): boolean;
  protected abstract cleared(): void;
  protected abstract triggered(): void;

  /** The data lines that it drives in a parallel poll. */
  answerParallelPoll(response = this.pollResponse): number {
    return response < PPD && this.ist === ((response & 8) !== 0) ? 1 << (response & 7) : 0;
  }

  interfaceClear(): void {
    this.talker = this.listener = this.serialPollMode = false;
    this.#primary = 0;
  }

  /** Decodes the low seven bits of a command byte. */
  command(code: number, ren: boolean): void {
    if (this.talkOnly) return;
    if (code < SECONDARY_BASE) this.#primary = code;
    if (code < LISTEN_BASE) this.#order(code, ren);
    else if (code < SECONDARY_BASE) this.#addressing(code, ren);
    else this.#secondary(code, ren);
  }

  protected listen(ren: boolean): void {
    this.listener = true;
    this.talker = false;
    this.remote ||= ren;
  }

  #talk(): void {
    this.talker = true;
    this.listener = false;
  }

  #addressing(code: number, ren: boolean): void {
    const { primary, secondary } = this.address;
    if (code === UNL) this.listener = false;
    else if (code === LISTEN_BASE + primary && secondary === undefined) this.listen(ren);
    else if (code === TALK_BASE + primary && secondary === undefined) this.#talk();
    else if (code >= TALK_BASE && code !== TALK_BASE + primary) this.talker = false;
  }

  #secondary(code: number, ren: boolean): void {
    const { primary, secondary } = this.address;
    if (this.#primary === PPC && this.listener) this.pollResponse = code;
    if (secondary === undefined) return;
    const mine = code === SECONDARY_BASE + secondary;
    if (this.#primary === LISTEN_BASE + primary && mine) this.listen(ren);
    if (this.#primary !== TALK_BASE + primary) return;
    if (mine) this.#talk();
    else this.talker = false;
  }

  #order(code: number, ren: boolean): void {
    if (code === SPE || code === SPD) this.serialPollMode = code === SPE;
    else if (code === LLO) this.lockout = ren;
    else if (code === PPU) this.pollResponse = PPD;
    else if (code === DCL || (code === SDC && this.listener)) this.cleared();
    else if (code === GET && this.listener) this.triggered();
    else if (code === GTL && this.listener) this.remote = false;
  }
}
