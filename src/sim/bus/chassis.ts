import { Subscription } from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import { afterInBackground } from '../../support/time.js';
import type { Address } from '../../ieee488/address.js';
import { RQS } from '../../ieee488/status-byte.js';
import { type Firmware, type Instrument, type Port, POWER_ON } from '../instrument.js';
import { Participant, type Slice } from './participant.js';
import { remainderOf } from './transfer.js';
import type { Wire } from './wire.js';

/** What the injected faults do to a device at present. */
export interface Health {
  readonly mute: boolean;
  readonly deaf: boolean;
  readonly stuckSrq: boolean;
  readonly bytesPerSecond: number;
  readonly replyDelay: number;
  readonly replyLength: number;
}

interface Output {
  slice: Slice;
  /** The wait of a late reply. */
  late: Subscription | undefined;
}

/** An instrument from power-on to power-off: its interface, its output queue and its firmware. */
export class Chassis extends Participant implements Port {
  readonly lifetime = new Subscription();
  health: Health;
  readonly #wire: Wire;
  readonly #output: Output[] = [];
  /** Missing only while it is being made. */
  readonly #firmware: Firmware | undefined;
  #requesting = false;
  /** The bytes of the present reply that have been queued or lost. */
  #replied = 0;

  constructor(wire: Wire, address: Address, instrument: Instrument, health: Health) {
    super(address);
    this.#wire = wire;
    this.health = health;
    this.#firmware = instrument[POWER_ON](this);
  }

  get hasOutput(): boolean {
    const [first] = this.#output;
    return first !== undefined && !first.late;
  }

  get backlog(): number {
    return this.#output.length;
  }

  send(bytes: Uint8Array, eoi: boolean, more = false): void {
    this.act(() => {
      const { replyDelay, replyLength } = this.health;
      const room = replyLength - this.#replied;
      this.#replied = more ? this.#replied + bytes.length : 0;
      if (room <= 0 || bytes.length === 0) return;
      const slice = room < bytes.length ? { bytes: bytes.subarray(0, room), eoi: false } : { bytes, eoi };
      const output: Output = { slice, late: undefined };
      this.#output.push(output);
      if (replyDelay === 0) return;
      output.late = this.after(replyDelay, () => {
        output.late = undefined;
        this.#firmware?.outputChanged?.();
      });
    });
  }

  discard(): boolean {
    this.#replied = 0;
    if (this.#output.length === 0) return false;
    this.act(() => {
      for (const { late } of this.#output.splice(0)) late?.unsubscribe();
    });
    return true;
  }

  requestService(on: boolean): void {
    if (on === this.#requesting) return;
    this.act(() => {
      this.#requesting = on;
      this.#wire.senseSrq();
    });
  }

  act(work: () => void): void {
    if (!this.lifetime.closed) this.#wire.actNow(work);
  }

  after(delay: number, work: () => void): Subscription {
    const timer = afterInBackground(delay, () => {
      timer.unsubscribe();
      this.act(work);
    });
    this.lifetime.add(timer);
    return timer;
  }

  get talkOnly(): boolean {
    return this.#firmware?.talkOnly === true;
  }

  get assertsSrq(): boolean {
    return this.health.stuckSrq || (this.#requesting && !this.health.mute);
  }

  get bytesPerSecond(): number {
    return this.health.bytesPerSecond;
  }

  get ready(): boolean {
    return !this.health.deaf && this.#firmware?.ready?.() !== false;
  }

  room(bytes: Uint8Array): number {
    return bytes.length;
  }

  accept(bytes: Uint8Array, eoi: boolean): Fault | undefined {
    return this.#firmware?.receive(bytes, eoi);
  }

  offer(first: boolean): Slice | undefined {
    if (this.health.mute) return undefined;
    if (first && this.#output.length === 0) this.#firmware?.talk?.();
    return this.hasOutput ? this.#output[0]?.slice : undefined;
  }

  taken(count: number): void {
    const [first] = this.#output;
    const rest = first && remainderOf(first.slice, count);
    if (rest) first.slice = rest;
    else this.#output.shift();
    if (!this.hasOutput) this.#firmware?.outputChanged?.();
  }

  fail(): false {
    return false;
  }

  answerSerialPoll(): number | undefined {
    if (this.health.mute) return undefined;
    this.#firmware?.beforePoll?.();
    const request = this.#requesting ? RQS : 0;
    this.#requesting = false;
    return ((this.#firmware?.serialPoll() ?? 0) & 0xff & ~RQS) | request;
  }

  override answerParallelPoll(): number {
    return this.health.mute ? 0 : super.answerParallelPoll();
  }

  protected get ist(): boolean {
    return this.#firmware?.ist?.() ?? this.#requesting;
  }

  protected cleared(): void {
    this.#firmware?.clear?.();
  }

  protected triggered(): void {
    this.#firmware?.trigger?.();
  }
}
