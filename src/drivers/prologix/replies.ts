import { type Address, formatAddress } from '../../ieee488/address.js';
import { type Failure, linkLost } from './failure.js';
import { Reply } from './reply.js';

/** Each device's reply. It outlives a link, so that the tail of a reply that a loss tore is not taken for a whole one. */
export class Replies {
  readonly #replies = new Map<string, Reply>();
  /** The reply that the adapter is reading. */
  arriving: Reply | undefined;

  of(address: Address): Reply {
    const key = formatAddress(address);
    const reply = this.#replies.get(key) ?? new Reply();
    this.#replies.set(key, reply);
    return reply;
  }

  dropAll(): void {
    for (const reply of this.#replies.values()) reply.drop();
  }

  /** What was on its way is gone, and what waits here may be from before a power cut. */
  linkLost(failure: Failure): void {
    const torn = linkLost('Part of the reply was lost with the link to the adapter. Ask again.', failure);
    for (const reply of this.#replies.values())
      if (reply === this.arriving || reply.surplus > 0) reply.spoil(reply.wanted ? failure : torn);
    this.arriving = undefined;
  }
}
