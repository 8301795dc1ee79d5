import type { Subscription } from 'rxjs';
import { after, clock } from '../../support/time.js';

/** Absorbs rounding, so that a byte that is due at this very moment counts. */
const SLACK = 1e-6;

/** Says how many bytes have had time to cross the wire, and wakes the bus when the rest has. */
export class Pacer {
  readonly #wake: () => void;
  /** When the transfer began to flow, and the milliseconds that the bytes moved since account for. */
  #start: number | undefined;
  #spent = 0;
  #timer: Subscription | undefined;

  constructor(wake: () => void) {
    this.#wake = wake;
  }

  /** Whether bytes are on their way. */
  get flowing(): boolean {
    return this.#timer !== undefined;
  }

  /** How many of the wanted bytes may move now. */
  grant(wanted: number, bytesPerSecond: number): number {
    this.#stopTimer();
    if (bytesPerSecond === Infinity) return wanted;
    const time = clock();
    const each = 1000 / bytesPerSecond;
    const credit = time - (this.#start ??= time) - this.#spent;
    const granted = Math.max(0, Math.min(wanted, Math.floor(credit / each + SLACK)));
    this.#spent += granted * each;
    if (granted < wanted) this.#timer = after(Math.max(1, Math.ceil(wanted * each - credit - SLACK)), this.#wake);
    return granted;
  }

  /** Nothing can move, and time spent so earns no bytes. */
  rest(): void {
    this.#stopTimer();
    this.#start = undefined;
    this.#spent = 0;
  }

  #stopTimer(): void {
    this.#timer?.unsubscribe();
    this.#timer = undefined;
  }
}
