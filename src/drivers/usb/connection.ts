import { explainUsb, type UsbFailure } from './failure.js';
import {
  HostError,
  type Setup,
  type Transferred,
  type TransferRequest,
  type UsbHost,
  type UsbListing,
} from './host.js';

export interface TransferOptions {
  /** Milliseconds. Only a transfer with a limit keeps the process alive. Default `Infinity`. */
  readonly timeout?: number | undefined;
  /** Ends the transfer with the status `'cancelled'`, unless it ends otherwise first. */
  readonly signal?: AbortSignal | undefined;
}

const CONTROL_TIMEOUT = 5000;
const NOT_STARTED: Transferred = { status: 'cancelled', data: new Uint8Array(0), count: 0 };

/**
 * A claimed interface. Transfers start in the order of the calls. One fails, with a `UsbFailure`, only when the device
 * is lost or closed; a loss is told to `lost` first, and once.
 */
export class UsbConnection {
  readonly device: UsbListing;
  readonly #host: UsbHost;
  readonly #handle: number;
  readonly #lost: (failure: UsbFailure) => void;
  #lastTicket = 0;
  #failure: UsbFailure | undefined;
  #closing: Promise<void> | undefined;

  constructor(host: UsbHost, handle: number, device: UsbListing, lost: (failure: UsbFailure) => void) {
    this.device = device;
    this.#host = host;
    this.#handle = handle;
    this.#lost = lost;
    host.ended(handle).then(
      () => this.#lose(new HostError('gone', 'it was unplugged')),
      (error: unknown) => this.#lose(error),
    );
  }

  /** A control request, with the most to read or the bytes to write. Its default limit is 5 s. */
  control(setup: Setup, payload: number | Uint8Array, options: TransferOptions = {}): Promise<Transferred> {
    return this.#transfer(setup, payload, { ...options, timeout: options.timeout ?? CONTROL_TIMEOUT });
  }

  /** Reads a bulk or interrupt endpoint, up to a short packet. Ask for whole packets, or risk an overflow. */
  read(endpoint: number, length: number, options: TransferOptions = {}): Promise<Transferred> {
    return this.#transfer(endpoint, length, options);
  }

  write(endpoint: number, data: Uint8Array, options: TransferOptions = {}): Promise<Transferred> {
    return this.#transfer(endpoint, data, options);
  }

  clearHalt(endpoint: number): Promise<void> {
    return this.#guard(() => this.#host.clearHalt(this.#handle, endpoint));
  }

  /** Cancels the transfers under way and frees the device. Call it after a loss too. */
  close(): Promise<void> {
    return (this.#closing ??= this.#host.release(this.#handle).catch(() => undefined));
  }

  async #transfer(
    to: TransferRequest['to'],
    payload: TransferRequest['payload'],
    { timeout = Infinity, signal }: TransferOptions,
  ): Promise<Transferred> {
    if (signal?.aborted) return NOT_STARTED;
    const ticket = ++this.#lastTicket;
    const cancel = (): void => void this.#host.cancel(this.#handle, ticket).catch(() => undefined);
    // A view would take its whole buffer to the other thread.
    const request = { to, payload: typeof payload === 'number' ? payload : new Uint8Array(payload), timeout };
    signal?.addEventListener('abort', cancel);
    try {
      return await this.#guard(() => this.#host.transfer(this.#handle, ticket, request));
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }

  async #guard<T>(call: () => Promise<T>): Promise<T> {
    if (this.#failure) throw this.#failure;
    try {
      return await call();
    } catch (error) {
      throw this.#lose(error);
    }
  }

  #lose(error: unknown): UsbFailure {
    if (this.#failure) return this.#failure;
    const failure = (this.#failure = explainUsb(error, this.device));
    if (this.#closing) return failure;
    void this.close();
    this.#lost(failure);
    return failure;
  }
}
