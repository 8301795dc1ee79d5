import { Fifo } from './fifo.js';
import type { Wait } from './task.js';

/** An `'urgent'` claim goes first. A `'patient'` one waits its turn like a `'normal'` one, but hurries no holder. */
export type BusClaim = 'urgent' | 'normal' | 'patient';

interface Waiter {
  readonly claim: BusClaim;
  readonly grant: (granted: true) => void;
}

/** Gives the bus to one operation at a time. */
export class BusLock {
  /** Set by a holder that may make way: called whenever another begins to wait. */
  makeWay: (() => void) | undefined;
  readonly #urgent = new Fifo<Waiter>();
  readonly #others = new Fifo<Waiter>();
  #impatient = 0;
  #held = false;

  get held(): boolean {
    return this.#held;
  }

  get wanted(): boolean {
    return this.#urgent.size + this.#others.size > 0;
  }

  /** Whether anyone is waiting who should not have to. */
  get contended(): boolean {
    return this.#impatient > 0;
  }

  tryTake(): boolean {
    if (this.#held) return false;
    this.#held = true;
    return true;
  }

  /** The wait for a bus that `tryTake` found held. */
  turn(claim: BusClaim): Wait<true> {
    return (grant) => {
      const queue = claim === 'urgent' ? this.#urgent : this.#others;
      const place = queue.push({ claim, grant });
      this.#count(claim, 1);
      this.makeWay?.();
      return () => {
        queue.remove(place);
        this.#count(claim, -1);
      };
    };
  }

  release(): void {
    const next = this.#urgent.shift() ?? this.#others.shift();
    this.#held = next !== undefined;
    if (!next) return;
    this.#count(next.claim, -1);
    next.grant(true);
  }

  #count(claim: BusClaim, change: number): void {
    if (claim !== 'patient') this.#impatient += change;
  }
}
