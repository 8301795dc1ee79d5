import { BehaviorSubject } from 'rxjs';
import { MAV, RQS } from '../../ieee488/status-byte.js';

/** The SRQ line of a link that has none: it rises when the port tells of a request, and drops at the next serial poll. */
export class RequestLine {
  readonly level$ = new BehaviorSubject(false);
  /** The status bytes of requests that no poll will show again. */
  #held = 0;
  #raised = 0;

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
    if (raised === this.#raised) this.level$.next(false);
    return byte | held;
  }
}
