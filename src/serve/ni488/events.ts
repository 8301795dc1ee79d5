import { BehaviorSubject, filter, map, merge, type Observable, type Subscription, take } from 'rxjs';
import type { Board } from '../../board/api.js';
import { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';

/** The bit of `ibsta` that says that `ibevent` has something to give. */
export const EVENT = 0x200;
const MAX_EVENTS = 1024;
const Event = { none: 0, trigger: 1, clear: 2 } as const;

/** linux-gpib's queue of the triggers and clears that a board receives. While it is on, it replaces DTAS and DCAS. */
export class Events {
  readonly #board: Board;
  readonly #queue$ = new BehaviorSubject<readonly number[]>([]);
  #watching: Subscription | undefined;
  #lost = false;
  /** Emits once, as soon as the queue holds an event. */
  readonly waiting$: Observable<unknown> = this.#queue$.pipe(
    filter((queue) => queue.length > 0),
    take(1),
  );

  constructor(board: Board) {
    this.#board = board;
  }

  get on(): boolean {
    return this.#watching !== undefined;
  }

  turnOn(): void {
    const { triggered$, cleared$ } = this.#board;
    this.#watching ??= merge(
      triggered$.pipe(map(() => Event.trigger)),
      cleared$.pipe(map(() => Event.clear)),
    ).subscribe({
      next: (event) => {
        this.#lost ||= this.#queue$.value.length === MAX_EVENTS;
        this.#queue$.next([...this.#queue$.value, event].slice(-MAX_EVENTS));
      },
      // A back end that cannot be triggered or cleared has no events.
      error: () => undefined,
    });
  }

  turnOff(): void {
    this.#watching?.unsubscribe();
    this.#watching = undefined;
    this.#lost = false;
    this.#queue$.next([]);
  }

  /** Takes the oldest event. */
  next(): number {
    if (this.#lost) {
      this.#lost = false;
      throw new GpibError('ETAB', { operation: 'ibevent', reason: `Only the last ${MAX_EVENTS} events were kept.` });
    }
    const [oldest = Event.none, ...rest] = this.#queue$.value;
    this.#queue$.next(rest);
    return oldest;
  }

  shown(ibsta: number): number {
    return this.on ? (ibsta & ~(Status.DTAS | Status.DCAS)) | (this.#queue$.value.length > 0 ? EVENT : 0) : ibsta;
  }
}
