import type { Subscriber } from 'rxjs';
import { GpibError } from '../../ieee488/errors.js';
import { decodeStatusByte, RQS } from '../../ieee488/status-byte.js';
import type { ServiceRequest } from '../api.js';
import type { DeviceState } from '../device/state.js';

const MAX_HELD = 16;

/**
 * Sees each status byte of a device that an operation is waiting for, and says whether it takes the request for its own.
 * `news` are the bits that may be behind a request, for a device whose mask is not known.
 */
export type Claim = (byte: number, news: number) => boolean;

/** A subscription to the requests of one device, or of all. */
export interface Listener {
  readonly device: DeviceState | undefined;
  readonly subscriber: Pick<Subscriber<ServiceRequest>, 'next' | 'closed'>;
}

const hears = ({ device, subscriber }: Listener, requester: DeviceState): boolean =>
  !subscriber.closed && (device === undefined || device === requester);

/** Hands every request that a serial poll finds to whoever should have it, once. */
export class Requests {
  readonly claims = new Map<DeviceState, Claim>();
  /** The devices that are at work on a command. Oldest first, which is the order in which they are likely to finish. */
  readonly expected = new Set<DeviceState>();
  readonly listeners = new Set<Listener>();
  readonly #held = new Map<DeviceState, ServiceRequest[]>();
  /** Each device's last status byte, and the bits that have come with a request: those may end and return unseen. */
  readonly #seen = new Map<DeviceState, { standing: number; alarms: number }>();
  readonly #warn: (warning: GpibError) => void;

  constructor(warn: (warning: GpibError) => void) {
    this.#warn = warn;
  }

  /** The devices that someone is waiting for by name, the likeliest requester first. */
  awaited(): Set<DeviceState> {
    const devices = new Set(this.expected);
    for (const device of this.claims.keys()) devices.add(device);
    for (const { device } of this.listeners) if (device) devices.add(device);
    return devices;
  }

  /** Takes the result of any serial poll. Without `hold`, a request that nobody is listening for is dropped. */
  polled(device: DeviceState, byte: number, hold = true): void {
    const { standing, alarms } = this.#seen.get(device) ?? { standing: 0, alarms: 0 };
    const claimed = this.claims.get(device)?.(byte, ~standing | alarms) === true || device.loans.raised(byte);
    const alarm = (byte & RQS) !== 0 && !claimed;
    this.#seen.set(device, { standing: byte, alarms: alarm ? alarms | (byte & ~standing) : alarms });
    if (alarm && (hold || this.#hasListener(device))) this.deliver(device, byte);
  }

  deliver(device: DeviceState, byte: number): void {
    const { address } = device;
    this.release(device);
    const held = this.#held.get(device) ?? [];
    if (held.length < MAX_HELD) {
      held.push({ address, status: decodeStatusByte(byte) });
      this.#held.set(device, held);
      this.release(device);
      return;
    }
    // An alarm that stands while the device is read by SRQ shows in every request, and one more of those is no loss.
    if (this.claims.has(device) && held.at(-1)?.status.byte === byte) return;
    const reason = `${MAX_HELD} requests wait unread, so one with status byte ${byte} was dropped. Subscribe to serviceRequests$.`;
    this.#warn(new GpibError('ESTB', { operation: 'Holding a service request', address, reason }));
  }

  /** Passes on the held requests of a device, or of all, for as long as someone is listening. */
  release(only?: DeviceState): void {
    for (const [device, held] of this.#held) {
      while ((only ?? device) === device && held[0] && this.#hasListener(device)) {
        const request = held.shift() as ServiceRequest;
        for (const listener of [...this.listeners]) if (hears(listener, device)) listener.subscriber.next(request);
      }
      if (held.length === 0) this.#held.delete(device);
    }
  }

  #hasListener(device: DeviceState): boolean {
    return [...this.listeners].some((listener) => hears(listener, device));
  }
}
