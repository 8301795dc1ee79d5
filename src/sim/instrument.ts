import type { Subscription } from 'rxjs';
import type { Fault } from '../contract/contract.js';

export const POWER_ON: unique symbol = Symbol.for('rx-gpib.powerOn');

/** The definition of a simulated instrument. Each address that it is placed at gets a device with a state of its own. */
export interface Instrument {
  /**
   * Makes one device: when a bus is created, and whenever the power returns. It should schedule nothing.
   *
   * @internal
   */
  readonly [POWER_ON]: (port: Port) => Firmware;
}

/** A device's hold on its IEEE 488.1 interface. It does nothing once the power has gone. */
export interface Port {
  /** Whether the output queue has bytes ready: MAV. */
  readonly hasOutput: boolean;
  /** How many pieces of output are unread. The firmware sets the limit. */
  readonly backlog: number;
  /** Ended when the power goes. */
  readonly lifetime: Subscription;
  /** Queues output, which is not copied. `eoi` goes with the last byte. With `more`, the same reply goes on. */
  send(bytes: Uint8Array, eoi: boolean, more?: boolean): void;
  /** Empties the output queue, and tells whether it held anything. */
  discard(): boolean;
  /** Asserts or withdraws SRQ. A serial poll reports the request in bit 6 and ends it. */
  requestService(on: boolean): void;
  /**
   * Runs work that the bus did not call for, such as an observable's callback. The bus stands still meanwhile, so the
   * firmware is not re-entered, and afterwards looks at `ready` again.
   */
  act(work: () => void): void;
  /** As `act`, after a delay that does not keep the process alive. */
  after(delay: number, work: () => void): Subscription;
}

/** What a device does beyond its interface. The bus stands still during each call. */
export interface Firmware {
  /** It heeds no interface message, and is the talker whenever no other is. */
  readonly talkOnly?: boolean;
  /** Takes data bytes in slices of any size. A fault refuses the slice, and the talker's write fails with it. */
  receive(bytes: Uint8Array, eoi: boolean): Fault | undefined;
  /** The answer to a serial poll, whose bit 6 the interface sets. Called once for each poll. */
  serialPoll(): number;
  /** A serial poll is about to be answered: the last moment to request service. */
  beforePoll?(): void;
  /** False holds the talker off. */
  ready?(): boolean;
  /** A listener waits and there is no output. Called at most once for each addressing or read, before its first byte. */
  talk?(): void;
  /** `hasOutput` changed without a call from the firmware: the last byte was read, or a late reply became ready. */
  outputChanged?(): void;
  /** DCL or SDC. The output queue is the firmware's to discard. */
  clear?(): void;
  /** GET. */
  trigger?(): void;
  /** The individual status, for a parallel poll. By default, whether the device requests service. */
  ist?(): boolean;
}

export const instrument = (powerOn: (port: Port) => Firmware): Instrument => ({ [POWER_ON]: powerOn });

export const isInstrument = (value: unknown): value is Instrument =>
  typeof value === 'object' && value !== null && POWER_ON in value;

/** Takes the enabled status bits: it requests service for each new one, and withdraws the request when none is left. */
export function requester(port: Port): (reasons: number) => void {
  let known = 0;
  return (reasons) => {
    const fresh = reasons & ~known;
    known = reasons;
    if (fresh || !reasons) port.requestService(fresh !== 0);
  };
}
