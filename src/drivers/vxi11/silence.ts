import { setTimeout as sleep } from 'node:timers/promises';
import { clock } from '../../support/time.js';

/** Milliseconds of silence that always count as another client's long read, and the most that ever do. */
export const BUSY = { usual: 30_000, longest: 600_000 } as const;
const LOOK_INTERVAL = 100;

/**
 * A call that was given up, and is still unanswered. A busy gateway cannot be told from a dead one, so the connection
 * stays. Nothing more is sent meanwhile, or calls that have long since failed would all be carried out in the end.
 */
export class Silence {
  #call: { readonly since: number; readonly over: Promise<void> } | undefined;
  /** The latest deadline of any operation so far. One that waits for SRQ has no call under way. */
  #wantedUntil = 0;

  get lasts(): boolean {
    return this.#call !== undefined;
  }

  /** It is time to count the link as lost. */
  get hopeless(): boolean {
    return this.#call !== undefined && clock() > this.endOfHope(this.#call.since);
  }

  endOfHope(since: number): number {
    return Math.min(Math.max(since + BUSY.usual, this.#wantedUntil), since + BUSY.longest);
  }

  wantedUntil(deadline: number): void {
    this.#wantedUntil = Math.max(this.#wantedUntil, Math.min(deadline, clock() + BUSY.longest));
  }

  begin(over: Promise<void>): void {
    this.#call = { since: clock(), over: over.then(() => (this.#call = undefined)) };
  }

  /** Whether the late answer comes within `limit` milliseconds, or else before `patience` runs out. */
  async ends(limit: number, patience: () => number): Promise<boolean> {
    const deadline = clock() + limit;
    while (this.#call && clock() < Math.max(deadline, patience()))
      await Promise.race([this.#call.over, sleep(LOOK_INTERVAL, undefined, { ref: false })]);
    return !this.#call;
  }
}
