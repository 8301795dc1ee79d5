import { LF } from '../../ieee488/bytes.js';
import { ANY_ID, FIRST_ID, idAfter, type Part, Type } from '../../protocols/hislip/messages.js';
import { type PortEvents, PortFailure } from '../single/port.js';
import { linkLost } from '../single/tcp.js';

const NO_ID_YET = FIRST_ID - 2;
/** So much data of unknown origin is held back, counting a piece as at least `LEAST_WEIGHT`. Beyond that it is trusted. */
const MOST_HELD = 2 ** 20;
const LEAST_WEIGHT = 16;

function cutShort(length: number): PortFailure {
  const reason = `This HiSLIP server cuts a reply after ${length} bytes. Read long ones through its VXI-11 port.`;
  return new PortFailure({ code: 'EABO', reason, remedy: 'clear' });
}

/**
 * Numbers the client's messages and sorts the server's data, from an opening or a clear to the next. In synchronized
 * mode a reply bears the id of its query, and only that of the last message counts. In overlapped mode all replies do.
 */
export class Replies {
  lastSent = NO_ID_YET;
  #lastRead = NO_ID_YET;
  #delivered = false;
  #held: Uint8Array[] = [];
  #weight = 0;
  /** Of the message that is coming in. */
  #length = 0;

  constructor(
    readonly overlapped: boolean,
    private readonly events: PortEvents,
    /** The length at which the server is known to cut a reply. */
    private readonly cutsAt?: number,
  ) {}

  /** The id by which the server tells whether a reply is still unread. */
  get statusId(): number {
    return this.overlapped ? this.#lastRead : this.lastSent;
  }

  /** The control code RMT, which tells the server, once, that the end of a reply was read. */
  takeDelivered(): number {
    const delivered = this.#delivered;
    this.#delivered = false;
    return Number(delivered);
  }

  /** The id for a message that is about to be sent. */
  nextId(): number {
    if (!this.overlapped) {
      this.#release();
      this.events.inbox.drop();
    }
    return (this.lastSent = idAfter(this.lastSent));
  }

  receive({ type, parameter: id, payload, last }: Part): void {
    const { inbox } = this.events;
    const end = last && type === Type.DataEnd;
    const cut = end && this.#length + payload.length === this.cutsAt && payload.at(-1) !== LF;
    this.#length = end ? 0 : this.#length + payload.length;
    const read = (): void => {
      this.#lastRead = id;
      this.#delivered ||= end;
    };
    if (this.overlapped || id === this.lastSent) {
      for (const data of this.#release()) inbox.push(data, false);
      inbox.push(payload, end && !cut, last ? read : undefined);
      if (cut) inbox.fail(cutShort(this.cutsAt));
    } else if (id === ANY_ID && type === Type.Data) this.#hold(payload);
    else this.discard();
  }

  /** The data that bore no id has turned out to answer an earlier message. */
  discard(): void {
    if (this.#weight > MOST_HELD)
      this.events.lost(linkLost('A long reply turned out to answer an earlier query. Try again.'));
    this.#release();
  }

  #hold(data: Uint8Array): void {
    this.#held.push(data.slice());
    this.#weight += Math.max(data.length, LEAST_WEIGHT);
    if (this.#weight > MOST_HELD) for (const held of this.#held.splice(0)) this.events.inbox.push(held, false);
  }

  #release(): Uint8Array[] {
    this.#weight = 0;
    return this.#held.splice(0);
  }
}
