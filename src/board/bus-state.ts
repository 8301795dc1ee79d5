import type { Link } from '../contract/contract.js';

/** What the board's own operations have left on the bus. */
export class BusState {
  #inChargeOf: Link | undefined;
  #deviceAddressed = false;

  /** Whether a device operation has put the bus in order on this link. */
  isInCharge(link: Link | undefined): boolean {
    return this.#inChargeOf === link;
  }

  tookCharge(link: Link): void {
    this.#inChargeOf = link;
  }

  /** After `ibonl`, the next device operation has to take charge again. */
  reset(): void {
    this.#inChargeOf = undefined;
  }

  /** The addressing is what a device operation left, not what the user set up. */
  get deviceAddressed(): boolean {
    return this.#deviceAddressed;
  }

  addressedBy(who: 'device operation' | 'commands'): void {
    this.#deviceAddressed = who === 'device operation';
  }
}
