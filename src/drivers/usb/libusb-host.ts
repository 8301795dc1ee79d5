import { promisify } from 'node:util';
import { Claimed } from './claimed.js';
import type { Claim, Transferred, TransferRequest, UsbHost, UsbListing, UsbNames } from './host.js';
import { HostError } from './host.js';
import { type Device, idOf, type Libusb, listingOf } from './package.js';

/** The machine's USB, through the package `usb`. */
export class LibusbHost implements UsbHost {
  readonly #usb: Libusb;
  readonly #claims = new Map<number, Claimed>();
  /** Opening and closing take turns, because the package gives all users of a device one handle. */
  #turns: Promise<unknown> = Promise.resolve();

  constructor(usb: Libusb) {
    this.#usb = usb;
  }

  list(): Promise<UsbListing[]> {
    return Promise.resolve(this.#devices().map(listingOf));
  }

  names(id: string): Promise<UsbNames> {
    return this.#withOpen(id, async (device) => {
      const { iManufacturer, iProduct, iSerialNumber } = device.deviceDescriptor;
      const read = async (index: number): Promise<string> => {
        const text = await promisify(device.getStringDescriptor.bind(device))(index).catch(() => '');
        return (text ?? '').replace(/\p{Cc}/gu, '').trim();
      };
      return {
        manufacturer: await read(iManufacturer),
        model: await read(iProduct),
        serial: await read(iSerialNumber),
      };
    });
  }

  claim(handle: number, claim: Claim): Promise<void> {
    return this.#withOpen(claim.device, async (device) => {
      if (this.#claimsOn(device).some((other) => other.claim.interface === claim.interface))
        throw new HostError('busy', 'this program has it open already');
      if (!device.configDescriptor) {
        const value = device.allConfigDescriptors[0]?.bConfigurationValue ?? 1;
        await promisify(device.setConfiguration.bind(device))(value);
      }
      this.#claims.set(handle, new Claimed(this.#usb, device, claim));
    });
  }

  async transfer(handle: number, ticket: number, request: TransferRequest): Promise<Transferred> {
    return this.#claimed(handle).transfer(ticket, request);
  }

  async cancel(handle: number, ticket: number): Promise<void> {
    await this.#claims.get(handle)?.cancel(ticket);
  }

  async clearHalt(handle: number, endpoint: number): Promise<void> {
    await this.#claimed(handle).clearHalt(endpoint);
  }

  async ended(handle: number): Promise<void> {
    await this.#claims.get(handle)?.ended;
  }

  release(handle: number): Promise<void> {
    return this.#inTurn(() => this.#release(handle, false));
  }

  /** Releases everything, for the end of the process. */
  exit(): Promise<void> {
    return this.#inTurn(async () => {
      for (const handle of this.#claims.keys()) await this.#release(handle, true);
    });
  }

  async #release(handle: number, atExit: boolean): Promise<void> {
    const claimed = this.#claims.get(handle);
    if (!claimed) return;
    this.#claims.delete(handle);
    await claimed.release(atExit);
    this.#closeIfUnclaimed(claimed.device);
  }

  /** Where libusb cannot start, as in a container without /dev/bus/usb, there is nothing plugged in. */
  #devices(): Device[] {
    return this.#usb.INIT_ERROR ? [] : this.#usb.getDeviceList();
  }

  #claimed(handle: number): Claimed {
    const claimed = this.#claims.get(handle);
    if (!claimed) throw new HostError('gone', 'it is closed');
    return claimed;
  }

  #claimsOn(device: Device): Claimed[] {
    return [...this.#claims.values()].filter((claimed) => claimed.device === device);
  }

  #closeIfUnclaimed(device: Device): void {
    if (this.#claimsOn(device).length === 0) device.close();
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turns.then(work);
    this.#turns = result.catch(() => undefined);
    return result;
  }

  #withOpen<T>(id: string, work: (device: Device) => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      const device = this.#devices().find((listed) => idOf(listed) === id);
      if (!device) throw new HostError('gone', 'it is no longer listed');
      device.open();
      return work(device).finally(() => this.#closeIfUnclaimed(device));
    });
  }
}
