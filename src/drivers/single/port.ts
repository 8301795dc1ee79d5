import type { Fault, Read, Write } from '../../contract/contract.js';
import type { Attempt } from './attempt.js';
import type { Inbox } from './inbox.js';

export { PortFailure } from './failure.js';

/** What a port tells of, at any time. */
export interface PortEvents {
  /** Takes the instrument's replies. */
  readonly inbox: Inbox;
  /** The instrument requests service. Pass its status byte if a serial poll may no longer show the request. */
  readonly requested: (usedUp?: number) => void;
  /** A serial poll was given up, and no other can be made before this answer to it has come. */
  readonly pollsHeldUp: (answer: Promise<unknown>) => void;
  /** Trouble that belongs to no operation, as sentences. */
  readonly warn: (reason: string) => void;
  /** The link is gone, or could not be made. `close` follows. */
  readonly lost: (fault: Fault) => void;
}

export type Command = 'clear' | 'trigger' | 'remote' | 'local';

/**
 * A protocol's way to one instrument. It is given one operation at a time, and bounds each wait by `attempt.wait` or
 * `attempt.left`. A method that it lacks is ECAP.
 */
export interface Port extends Readonly<Partial<Record<Command, ((attempt: Attempt) => Promise<void>) | undefined>>> {
  /** What it is, in messages and reports, such as `'A raw socket'`. */
  readonly identity: string;
  /** Whether it calls `requested`: for every request, or only for those made after it has connected. */
  readonly requests: 'all' | 'new' | 'none';
  /** Default: true. */
  readonly abort?: boolean;
  /** The link has no EOI, and the ends in its inbox are those of lines. A read of binary data or to a terminator passes them. */
  readonly guessesEnds?: boolean;

  /** Keeps `attempt.sent` and `attempt.uncertain` true. Where a message ends an unread reply, it empties the inbox. */
  write(write: Write, attempt: Attempt): Promise<void>;
  /** Only where replies come on request: asks once, and puts what comes in the inbox, be it too much or nothing. */
  fetch?(read: Read, attempt: Attempt): Promise<void>;
  readonly serialPoll?: ((attempt: Attempt) => Promise<number>) | undefined;
  /** Only where a reply does not show which query it answers: connects anew, so that no late one can come. */
  readonly renew?: ((attempt: Attempt) => Promise<void>) | undefined;
}

/** A port on its way up. */
export interface Opening {
  /** Opening changes no instrument's state. */
  readonly port: Promise<Port>;
  /** Frees everything, during the opening too, within about a second. It never rejects. */
  close(): Promise<void>;
}

export type OpenPort = (events: PortEvents) => Opening;
