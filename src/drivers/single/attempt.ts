import type { Subscription } from 'rxjs';
import { afterListening, clock } from '../../support/time.js';
import { PortFailure } from './failure.js';

/** The milliseconds of a read that takes only what is ready, and the least that `left` gives. */
const BRIEF = 25;

export const timeIsUp = (): PortFailure => new PortFailure({ code: 'EABO' }, true);
export const wasAborted = (): PortFailure => new PortFailure({ code: 'EABO' });

/** An operation under way: its time, and what it has written so far. */
export class Attempt {
  /** As in `Outcome`. */
  sent = 0;
  /** As in `Outcome`. */
  uncertain = false;
  aborted = false;
  /** For a port that has to act on an abort, and does not use `waitUnlessAborted`. */
  onAbort: (() => void) | undefined;
  readonly #limit: number;
  #deadline = Infinity;
  #timer: Subscription | undefined;
  #over: Error | undefined;
  #interrupt: ((failure: Error) => void) | undefined;

  constructor(timeout: number) {
    this.#limit = timeout || BRIEF;
    this.#startClock();
  }

  /** The milliseconds for a peer that keeps the time itself, or `Infinity`. */
  get left(): number {
    return Math.max(Math.ceil(this.#deadline - clock()), BRIEF);
  }

  /** Fails when the time is up or the link is lost. The work goes on, and its own failure is then dropped. */
  wait<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      work.then(resolve, reject);
      if (this.#over) reject(this.#over);
      this.#interrupt = reject;
    });
  }

  /** As `wait`, for a read, or for a write that has moved no byte. */
  waitUnlessAborted<T>(work: Promise<T>): Promise<T> {
    const waiting = this.wait(work);
    const interrupt = this.#interrupt;
    this.onAbort = () => interrupt?.(wasAborted());
    if (this.aborted) this.onAbort();
    return waiting;
  }

  /** As `wait`, for work that has a limit of its own. The clock then starts afresh. */
  async offTheClock(work: Promise<void>): Promise<void> {
    this.#timer?.unsubscribe();
    await this.wait(work);
    this.#startClock();
  }

  throwIfOver(): void {
    if (this.#over) throw this.#over;
    if (this.aborted) throw wasAborted();
  }

  abort(): void {
    if (this.aborted) return;
    this.aborted = true;
    this.onAbort?.();
  }

  /** Fails the present wait and all later ones. */
  stop(failure: Error): void {
    this.#over ??= failure;
    this.#interrupt?.(failure);
  }

  dispose(): void {
    this.#timer?.unsubscribe();
    this.onAbort = undefined;
  }

  #startClock(): void {
    this.#deadline = clock() + this.#limit;
    this.#timer = afterListening(this.#limit, () => this.stop(timeIsUp()));
  }
}
