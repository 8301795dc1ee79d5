import { type Address, formatAddress } from '../../ieee488/address.js';
import { DeviceState } from './state.js';

/** The addresses that a board has been told of. */
export class Devices {
  readonly #known = new Map<string, DeviceState>();
  readonly #changes = { count: 0 };

  at(address: Address): DeviceState {
    const key = formatAddress(address);
    let device = this.#known.get(key);
    if (!device) this.#known.set(key, (device = new DeviceState(Object.freeze(address), this.#changes)));
    return device;
  }

  /** Something has been written that no device's ledger was told of. */
  changed(): void {
    this.#changes.count++;
  }

  values(): IterableIterator<DeviceState> {
    return this.#known.values();
  }
}
