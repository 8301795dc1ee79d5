import { ESB, MAV, RQS } from '../../ieee488/status-byte.js';
import { type Port, requester } from '../instrument.js';
import { type QueuedError, standardError } from './errors.js';

export const MAX_ERRORS = 20;

/** Bits of the standard event status register. */
export const Event = { OPC: 1, QYE: 4, DDE: 8, EXE: 16, CME: 32, PON: 128 } as const;

const [ERROR_AVAILABLE, QUESTIONABLE, OPERATION] = [4, 8, 128];
const EVENT_BY_HUNDREDS = [Event.DDE, Event.CME, Event.EXE, Event.DDE, Event.QYE];
export const REGISTER_BITS = 0x7fff;

/** A SCPI status register: a change of condition that passes the transition filters is latched as an event. */
export class Register {
  condition = 0;
  event = 0;
  enable = 0;
  rising = REGISTER_BITS;
  falling = 0;

  set(condition: number): void {
    const changed = condition ^ this.condition;
    this.event |= changed & ((condition & this.rising) | (~condition & this.falling));
    this.condition = condition;
  }

  /** Reads the events, which clears them. */
  take(): number {
    const { event } = this;
    this.event = 0;
    return event;
  }

  preset(): void {
    [this.enable, this.rising, this.falling] = [0, REGISTER_BITS, 0];
  }
}

/** The IEEE 488.2 status model with SCPI's additions. */
export class Registers {
  readonly standard = new Register();
  readonly operation = new Register();
  readonly questionable = new Register();
  readonly errors: QueuedError[] = [];
  serviceEnable = 0;
  pollEnable = 0;
  /** Bits that the device sets in the status byte by itself. */
  deviceBits = 0;
  messageAvailable = false;
  readonly #requestFor: (reasons: number) => void;

  constructor(port: Port) {
    this.#requestFor = requester(port);
    this.standard.event = Event.PON;
  }

  /** The status byte as `*STB?` gives it, with the master summary in bit 6. */
  get statusByte(): number {
    const { standard, operation, questionable } = this;
    const byte =
      this.deviceBits |
      (this.errors.length > 0 ? ERROR_AVAILABLE : 0) |
      (questionable.event & questionable.enable ? QUESTIONABLE : 0) |
      (this.messageAvailable ? MAV : 0) |
      (standard.event & standard.enable ? ESB : 0) |
      (operation.event & operation.enable ? OPERATION : 0);
    return byte & this.serviceEnable ? byte | RQS : byte;
  }

  get ist(): boolean {
    return (this.statusByte & this.pollEnable) !== 0;
  }

  /** To be called after every change, so that SRQ follows. */
  update(messageAvailable: boolean): void {
    this.messageAvailable = messageAvailable;
    this.#requestFor(this.serviceEnable && this.statusByte & this.serviceEnable);
  }

  report(error: QueuedError): void {
    this.standard.event |= EVENT_BY_HUNDREDS[Math.floor(-error.code / 100)] ?? Event.DDE;
    if (this.errors.length < MAX_ERRORS) this.errors.push(error);
    else this.errors[MAX_ERRORS - 1] = standardError(-350);
  }

  clear(): void {
    this.errors.length = 0;
    for (const register of [this.standard, this.operation, this.questionable]) register.take();
  }
}
