import { AsyncSubject, catchError, defer, EMPTY, filter, map, merge, type Observable, of, take } from 'rxjs';
import type { Subscription } from 'rxjs';
import type { Board, ManualCalls } from '../../board/api.js';
import type { TraceEvent } from '../../driver/trace.js';
import type { Reply } from '../../protocols/ni488/wire.js';
import { refused } from './replies.js';

/** One of the manual's transfers, ready to run. */
export interface Transfer {
  readonly name: 'ibcmd' | 'ibrd' | 'ibwrt';
  readonly run: (calls: ManualCalls) => Observable<Reply>;
}

/** The transfer behind `ibrda`, `ibwrta` or `ibcmda`. */
export class Background {
  readonly #ended = new AsyncSubject<Reply>();
  readonly #board: Board;
  readonly #name: string;
  readonly #running: Subscription;
  #hasBus = false;
  #stopping = false;
  /** How it ended, once it has. */
  outcome: Reply | undefined;
  readonly ended$: Observable<Reply> = this.#ended;

  constructor(board: Board, { name, run }: Transfer, turn: (body: Transfer['run']) => Observable<Reply>) {
    this.#board = board;
    this.#name = name;
    this.#running = turn((calls) => {
      this.#hasBus = true;
      return run(calls);
    }).subscribe((outcome) => this.#end(outcome));
  }

  /** Ends it with EABO, unless it has ended. `ended$` follows when the Board has let go of the bus. */
  stop(): void {
    if (this.outcome || this.#stopping) return;
    this.#stopping = true;
    if (!this.#hasBus) {
      this.#running.unsubscribe();
      this.#end(refused('EABO'));
      return;
    }
    // An operation that is unsubscribed tells only the trace how far it got.
    const traced = this.#board.trace$.pipe(filter(({ operation }) => operation === this.#name));
    const released = defer(() => {
      this.#running.unsubscribe();
      return this.#board.exclusive(() => of(undefined));
    }).pipe(catchError(() => EMPTY));
    merge(traced, released)
      .pipe(take(1), map(aborted))
      .subscribe({ next: (outcome) => this.#end(outcome), complete: () => this.#end(refused('EABO')) });
  }

  #end(outcome: Reply): void {
    this.outcome ??= outcome;
    this.#ended.next(this.outcome);
    this.#ended.complete();
  }
}

const aborted = (event: TraceEvent | undefined): Reply =>
  event ? { ...refused('EABO', event.sent.length + event.received.length), data: event.received } : refused('EABO');
