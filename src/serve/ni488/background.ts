import { AsyncSubject, filter, type Observable, Subscription } from 'rxjs';
import type { ManualCalls } from '../../board/api.js';
import type { TraceEvent } from '../../trace/event.js';
import { Status } from '../../ieee488/status.js';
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
  readonly #running = new Subscription();
  readonly #tracing = new Subscription();
  /** How far it got: nowhere until the Board has it, and then unknown until the trace tells. */
  #progress: Reply | undefined = refused('EABO');
  /** How it ended, once it has. */
  outcome: Reply | undefined;
  readonly ended$: Observable<Reply> = this.#ended;

  /**
   * `turn` gets the bus, and never fails. An operation that is unsubscribed tells only `trace$` how far it got, and
   * only if that was subscribed from its start.
   */
  constructor(
    { name, run }: Transfer,
    turn: (body: Transfer['run']) => Observable<Reply>,
    trace$: Observable<TraceEvent>,
  ) {
    const traced$ = trace$.pipe(filter(({ operation }) => operation === name));
    const running = turn((calls) => {
      this.#progress = undefined;
      this.#tracing.add(traced$.subscribe((event) => this.#note(event)));
      return run(calls);
    });
    this.#running.add(running.subscribe((outcome) => this.#end(outcome)));
  }

  /** Ends it with EABO, unless it has ended. `ended$` follows when the Board has let go of the bus. */
  stop(): void {
    this.#running.unsubscribe();
    if (this.#progress) this.#end(this.#progress);
  }

  #note({ sent, received, steps }: TraceEvent): void {
    const aborted = refused('EABO', sent.length + received.length);
    this.#progress = { ...aborted, ibsta: aborted.ibsta | (steps.at(-1)?.end ? Status.END : 0), data: received };
    if (this.#running.closed) this.#end(this.#progress);
  }

  #end(outcome: Reply): void {
    this.outcome ??= outcome;
    this.#tracing.unsubscribe();
    this.#ended.next(this.outcome);
    this.#ended.complete();
  }
}
