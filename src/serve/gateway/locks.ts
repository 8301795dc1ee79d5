import { Subject } from 'rxjs';
import { clock } from '../../support/time.js';
import { sameAddress } from '../../ieee488/address.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { type Call, Refusal } from './call.js';
import type { Link } from './link.js';

/** The interface can reach every instrument, so between clients its lock and theirs exclude each other. */
function excludes(holder: Link, link: Link): boolean {
  if (holder === link) return false;
  const [held, wanted] = [holder.place, link.place];
  if (typeof held === 'object' && typeof wanted === 'object') return sameAddress(held, wanted);
  return held === wanted || (holder.client !== link.client && held !== 'gateway' && wanted !== 'gateway');
}

/** The locks that links hold. */
export class Locks {
  readonly #holders = new Set<Link>();
  readonly #freed$ = new Subject<undefined>();

  blocks(link: Link): boolean {
    for (const holder of this.#holders) if (excludes(holder, link)) return true;
    return false;
  }

  /** Waits for a lock to be freed, but not beyond the deadline. */
  async wait(call: Call, deadline: number): Promise<void> {
    if (clock() >= deadline) throw new Refusal(DeviceError.LOCKED);
    await call.sleep(this.#freed$, deadline - clock());
  }

  async acquire(link: Link, call: Call, deadline: number): Promise<void> {
    if (this.#holders.has(link)) throw new Refusal(DeviceError.LOCKED);
    while (this.blocks(link)) await this.wait(call, deadline);
    this.#holders.add(link);
  }

  /** False if the link held none. */
  release(link: Link): boolean {
    const held = this.#holders.delete(link);
    if (held) this.#freed$.next(undefined);
    return held;
  }
}
