import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { type Claim, HostError, READS, type Setup, type Transferred, type TransferRequest } from './host.js';
import { asHostError, type Device, type Interface, type Libusb, type Transfer } from './package.js';

const SETUP_SIZE = 8;
const CONTROL = 0;
const INTERRUPT = 3;
const NO_LIMIT = 0;
const LONGEST_LIMIT = 2 ** 31 - 1;

/** By libusb's status of a transfer. Any other means that the device is lost: macOS reports an unplug as an I/O error. */
const STATUSES = new Map<number | undefined, Transferred['status']>([
  [0, 'done'],
  [2, 'timeout'],
  [3, 'cancelled'],
  [4, 'stall'],
  [6, 'overflow'],
]);

/** For a step of tidying up, which fails if the device is gone. */
async function ignoringFailure(step: () => unknown): Promise<void> {
  try {
    await step();
  } catch {
    // The next step is still worth trying.
  }
}

function writeSetup(buffer: Buffer, { type, request, value, index }: Setup): void {
  buffer.set([type, request]);
  [value, index, buffer.length - SETUP_SIZE].forEach((word, position) => buffer.writeUInt16LE(word, 2 + 2 * position));
}

/** A claimed interface of an open device, and its transfers under way. */
export class Claimed {
  readonly ended: Promise<void>;
  readonly #usb: Libusb;
  readonly #interface: Interface;
  readonly #detached: boolean;
  readonly #pending = new Map<number, { transfer: Transfer; result: Promise<Transferred>; type: number }>();
  #stopWatching = (): void => undefined;

  constructor(
    usb: Libusb,
    readonly device: Device,
    readonly claim: Claim,
  ) {
    this.#usb = usb;
    this.#interface = device.interface(claim.interface);
    this.#detached = process.platform === 'linux' && this.#interface.isKernelDriverActive();
    if (this.#detached && !claim.detach) throw new HostError('kernelDriver', 'a kernel driver is bound');
    if (this.#detached) this.#interface.detachKernelDriver();
    try {
      this.#interface.claim();
    } catch (error) {
      void this.#giveBack();
      throw error;
    }
    this.ended = new Promise((resolve) => {
      const unplugged = (which: Device): void => {
        if (which === device) resolve();
      };
      usb.on('detach', unplugged);
      this.#stopWatching = () => {
        usb.off('detach', unplugged);
        resolve();
      };
    });
  }

  transfer(ticket: number, { to, payload, timeout }: TransferRequest): Promise<Transferred> {
    const control = typeof to !== 'number';
    const start = control ? SETUP_SIZE : 0;
    const buffer = Buffer.alloc(start + (typeof payload === 'number' ? payload : payload.length));
    if (control) writeSetup(buffer, to);
    if (typeof payload !== 'number') buffer.set(payload, start);
    const reads = ((control ? to.type : to) & READS) !== 0;
    const type = control ? CONTROL : this.#endpoint(to).transferType;
    const limit = timeout > LONGEST_LIMIT ? NO_LIMIT : Math.max(1, Math.ceil(timeout));
    let transfer!: Transfer;
    const result = new Promise<Transferred>((resolve, reject) => {
      transfer = new this.#usb.Transfer(this.device, control ? CONTROL : to, type, limit, (error, _, count) => {
        const status = STATUSES.get(error ? error.errno : 0);
        if (!status) reject(asHostError(error));
        else resolve({ status, count, data: new Uint8Array(buffer.subarray(start, start + (reads ? count : 0))) });
      });
      transfer.submit(buffer);
    }).finally(() => this.#pending.delete(ticket));
    this.#pending.set(ticket, { transfer, result, type });
    return result;
  }

  cancel(ticket: number): Promise<void> {
    return ignoringFailure(() => this.#pending.get(ticket)?.transfer.cancel());
  }

  clearHalt(address: number): Promise<void> {
    const endpoint = this.#endpoint(address);
    return promisify(endpoint.clearHalt.bind(endpoint))();
  }

  /** libusb aborts the process if it is shut down under a transfer, so all are seen to their end. */
  async release(atExit: boolean): Promise<void> {
    const work = [...this.#pending.values()].flatMap(({ type, result }) => (type === INTERRUPT ? [] : [result]));
    if (atExit) await Promise.race([Promise.allSettled(work), sleep(this.claim.graceAtExit, 0, { ref: false })]);
    const pending = [...this.#pending];
    await Promise.allSettled(pending.flatMap(([ticket, { result }]) => [this.cancel(ticket), result]));
    for (const request of atExit ? this.claim.atExit : []) await ignoringFailure(() => this.transfer(0, request));
    await ignoringFailure(promisify(this.#interface.release.bind(this.#interface)));
    await this.#giveBack();
    this.#stopWatching();
  }

  async #giveBack(): Promise<void> {
    if (this.#detached) await ignoringFailure(() => this.#interface.attachKernelDriver());
  }

  #endpoint(address: number): NonNullable<ReturnType<Interface['endpoint']>> {
    const endpoint = this.#interface.endpoint(address);
    if (!endpoint) throw new HostError('other', `it has no endpoint ${address.toString(16)}`);
    return endpoint;
  }
}
