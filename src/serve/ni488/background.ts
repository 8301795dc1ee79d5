import { AsyncSubject, defaultIfEmpty, delayWhen, filter, map, merge, type Observable, take, takeUntil } from 'rxjs';
import { Status } from '../../ieee488/status.js';
import type { Reply } from '../../protocols/ni488/wire.js';
import type { TraceEvent } from '../../trace/event.js';
import { refused } from './replies.js';

/** Gets the bus for a transfer, and then calls `begin`, which gives the signal to end early and tell how far it got. */
export type Transfer = (begin: () => Observable<unknown>) => Observable<Reply>;

function aborted({ sent, received, steps }: TraceEvent): Reply {
  const reply = refused('EABO', sent.length + received.length);
  return { ...reply, ibsta: reply.ibsta | (steps.at(-1)?.end ? Status.END : 0), data: received };
}

/**
 * Lets `abort$` end one of the manual's transfers. An operation that is unsubscribed tells only `trace$` how far it got,
 * and only if that was subscribed from its start.
 */
export function abortable(
  name: string,
  call$: Observable<Reply>,
  trace$: Observable<TraceEvent>,
  abort$: Observable<unknown>,
): Observable<Reply> {
  const traced$ = trace$.pipe(
    filter(({ operation }) => operation === name),
    take(1),
    delayWhen(() => abort$),
    map(aborted),
  );
  return merge(traced$, call$.pipe(takeUntil(abort$))).pipe(take(1));
}

/** The transfer behind `ibrda`, `ibwrta` or `ibcmda`. */
export class Background {
  readonly #ended = new AsyncSubject<Reply>();
  readonly #abort = new AsyncSubject<undefined>();
  /** How it ended, once it has. */
  outcome: Reply | undefined;
  readonly ended$: Observable<Reply> = this.#ended;

  /** The transfer never fails. */
  constructor(transfer: Transfer) {
    let begun = false;
    const begin = (): Observable<unknown> => {
      begun = true;
      return this.#abort;
    };
    transfer(begin)
      .pipe(takeUntil(this.#abort.pipe(filter(() => !begun))), defaultIfEmpty(refused('EABO')))
      .subscribe((outcome) => {
        this.outcome = outcome;
        this.#ended.next(outcome);
        this.#ended.complete();
      });
  }

  /** Ends it with EABO, unless it has ended. `ended$` follows when the Board has let go of the bus. */
  stop(): void {
    this.#abort.next(undefined);
    this.#abort.complete();
  }
}
