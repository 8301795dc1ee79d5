import { BehaviorSubject, filter, ignoreElements, merge, type Observable, tap } from 'rxjs';
import { MAV, RQS } from '../../ieee488/status-byte.js';

/** The SRQ line of a link that has none: it rises when the port tells of a request, and drops at the next serial poll. */
export class RequestLine {
  readonly level$ = new BehaviorSubject(false);
  /** The status bytes of requests that no poll will show again. */
  #held = 0;
  #raised = 0;
  #up = false;
  /** The answer that the line rests for. */
  #awaited: Promise<unknown> | undefined;

  readonly #doubted$ = new BehaviorSubject(false);
  /** The level, for a watcher that polls. It raises a doubted line, since a standing request holds back all later ones. */
  readonly reasonToPoll$: Observable<boolean> = merge(
    this.#doubted$.pipe(
      filter(Boolean),
      tap(() => this.raise()),
      ignoreElements(),
    ),
    this.level$,
  );

  /** A request may stand from before the connection, of which the port is not told. */
  doubt(): void {
    this.#wake();
    this.#doubted$.next(true);
  }

  raise(usedUp?: number): void {
    if (usedUp !== undefined) this.#held |= usedUp | RQS;
    this.#raised++;
    this.#show(true);
  }

  /** Hides the line until a poll that was given up has its answer. Polls would fail meanwhile, as if the line were stuck. */
  rest(answer: Promise<unknown>): void {
    this.#awaited = answer;
    this.#show();
    const wake = (): void => {
      if (this.#awaited === answer) this.#wake();
    };
    answer.then(wake, wake);
  }

  /** The status byte, with the requests held. A request that comes during the poll keeps the line up for another. */
  async poll(ask: () => Promise<number>): Promise<number> {
    const raised = this.#raised;
    const byte = await ask();
    // A request for a reply that has been read since is withdrawn, as it would be on the bus.
    const withdrawn = this.#held === (RQS | MAV) && !(byte & MAV);
    const held = withdrawn ? 0 : this.#held & ~MAV;
    this.#held = 0;
    this.#doubted$.next(false);
    if (raised === this.#raised) this.#show(false);
    return byte | held;
  }

  #wake(): void {
    if (!this.#awaited) return;
    this.#awaited = undefined;
    this.#show();
  }

  #show(up = this.#up): void {
    this.#up = up;
    this.level$.next(up && !this.#awaited);
  }
}
