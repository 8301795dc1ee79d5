import { BehaviorSubject, filter, ignoreElements, merge, type Observable, tap } from 'rxjs';
import { MAV, RQS } from '../../ieee488/status-byte.js';

/** The SRQ line of a link that has none: it rises when the port tells of a request, and drops at the next serial poll. */
export class RequestLine {
  readonly level$ = new BehaviorSubject(false);
  /** The status bytes of requests that no poll will show again. */
  #held = 0;
  #raised = 0;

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
    this.#doubted$.next(true);
  }

  raise(usedUp?: number): void {
    if (usedUp !== undefined) this.#held |= usedUp | RQS;
    this.#raised++;
    this.level$.next(true);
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
    if (raised === this.#raised) this.level$.next(false);
    return byte | held;
  }
}
