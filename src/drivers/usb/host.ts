/** An endpoint of an interface. Bit 0x80 of its address marks one that is read. */
export interface UsbEndpoint {
  readonly address: number;
  readonly type: 'control' | 'isochronous' | 'bulk' | 'interrupt';
  readonly packetSize: number;
}

/** An interface, in its first alternate setting. */
export interface UsbInterface {
  readonly number: number;
  readonly class: number;
  readonly subclass: number;
  readonly protocol: number;
  readonly endpoints: readonly UsbEndpoint[];
}

/** What is known of a device without opening it. */
export interface UsbListing {
  /** Its place on the bus, until it is unplugged. */
  readonly id: string;
  readonly vendor: number;
  readonly product: number;
  readonly interfaces: readonly UsbInterface[];
}

/** A device's strings. One that it lacks is empty. */
export interface UsbNames {
  readonly manufacturer: string;
  readonly model: string;
  readonly serial: string;
}

/** A control request. Bit 0x80 of its type marks one that reads. */
export interface Setup {
  readonly type: number;
  readonly request: number;
  readonly value: number;
  readonly index: number;
}

export interface TransferRequest {
  /** An endpoint's address, or a request for the control endpoint. */
  readonly to: number | Setup;
  /** The bytes to write, or the most to read. */
  readonly payload: Uint8Array | number;
  /** Milliseconds, or `Infinity`. */
  readonly timeout: number;
}

/** How a transfer ended. Bytes may have moved whatever the status. */
export interface Transferred {
  readonly status: 'done' | 'timeout' | 'cancelled' | 'stall' | 'overflow';
  /** The bytes read. */
  readonly data: Uint8Array;
  /** How many bytes moved, either way. */
  readonly count: number;
}

export interface Claim {
  readonly device: string;
  readonly interface: number;
  /** Takes the interface from a kernel driver, and gives it back at the release. */
  readonly detach: boolean;
  /** Tried in order, briefly, if the process ends before the release. */
  readonly atExit: readonly TransferRequest[];
  /** The milliseconds that bulk and control transfers get to end, before that. */
  readonly graceAtExit: number;
}

export type Trouble = 'package' | 'permission' | 'kernelDriver' | 'busy' | 'driver' | 'gone' | 'other';

export class HostError extends Error {
  constructor(
    readonly trouble: Trouble,
    detail: string,
  ) {
    super(detail);
  }
}

/**
 * The machine's USB. Its arguments and results are plain data, so that it can live on another thread, and the caller
 * numbers its claims and transfers. Each method fails with a `HostError`.
 */
export interface UsbHost {
  list(): Promise<UsbListing[]>;
  names(device: string): Promise<UsbNames>;
  claim(handle: number, claim: Claim): Promise<void>;
  transfer(handle: number, ticket: number, request: TransferRequest): Promise<Transferred>;
  /** Harmless after the transfer's end. */
  cancel(handle: number, ticket: number): Promise<void>;
  clearHalt(handle: number, endpoint: number): Promise<void>;
  /** Resolves when the device is unplugged, or the claim released. */
  ended(handle: number): Promise<void>;
  /** Cancels the transfers under way. It never fails. */
  release(handle: number): Promise<void>;
}

export const READS = 0x80;
