import { NEVER, Subject } from 'rxjs';
import type { Outcome, Read, Write } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import type { Address } from '../../ieee488/address.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import type { Bus } from './bus.js';
import { type Call, Refusal } from './call.js';
import { Conversation } from './conversation.js';
import { LIMITS } from './limits.js';
import type { Reply, Written } from './link.js';
import type { Mailbox } from './mailbox.js';

/** One link's standing with an instrument. */
export interface Visitor {
  readonly mailbox: Mailbox;
  readonly lockedOut: () => boolean;
  /** Another link has had the instrument since this one wrote, so that no more is meant for it until it writes again. */
  displaced: boolean;
  gone: boolean;
  /** What its last read ended at. */
  terminator: number | undefined;
}

interface Request {
  readonly visitor: Visitor;
  readonly kind: 'write' | 'read';
}

/** Most boards cannot tell EOI from the terminator, and then the terminator is all that is reported. */
export const endsWithEoi = ({ ibsta, data, eoi }: Outcome, terminator: number | undefined): boolean =>
  (ibsta & Status.END) !== 0 && (eoi === true || terminator === undefined || data.at(-1) !== terminator);

/**
 * One instrument, shared among links. VXI-11 sends a query as two calls, so the instrument stays with a link from its
 * write to the end of its read. If that link dawdles while another waits, its reply is read into its mailbox.
 */
export class Station {
  readonly #bus: Bus;
  readonly #address: Address;
  readonly #warn: (reason: string) => void;
  readonly #queue: Request[] = [];
  readonly #changed$ = new Subject<undefined>();
  #holder: Visitor | undefined;
  #conversation = new Conversation();
  #busy = false;

  constructor(bus: Bus, address: Address, warn: (reason: string) => void) {
    this.#bus = bus;
    this.#address = address;
    this.#warn = warn;
  }

  async write(call: Call, visitor: Visitor, write: Write): Promise<Written> {
    await this.#enter(call, { visitor, kind: 'write' });
    try {
      const result = await this.#bus.write(call, this.#address, write);
      this.#holder = visitor;
      if (this.#conversation.wrote(write, result, call.timeout)) visitor.mailbox.clear();
      if (result.sent > 0) visitor.displaced = false;
      return { error: result.uncertain ? DeviceError.IO : result.error, size: result.sent };
    } finally {
      this.#leave();
    }
  }

  async read(call: Call, visitor: Visitor, read: Read): Promise<Reply> {
    visitor.terminator = read.terminator;
    if (await this.#enter(call, { visitor, kind: 'read' }))
      return this.#readThrough(call, visitor, read).finally(() => this.#leave());
    if (!visitor.mailbox.empty) return visitor.mailbox.take(read);
    this.#warn(
      "A read gets nothing, because another client has used the instrument since this one's write. Use locks.",
    );
    while (call.remaining > 0) await call.sleep(NEVER, call.remaining);
    throw new Refusal(DeviceError.TIMEOUT);
  }

  /** A device clear has emptied the instrument's input and output. */
  cleared(): void {
    this.#conversation.unread = false;
    this.#endConversation();
    this.#changed$.next(undefined);
  }

  depart(visitor: Visitor): void {
    visitor.gone = true;
    visitor.mailbox.clear();
    if (this.#holder === visitor) this.#conversation.linkGone();
    this.#changed$.next(undefined);
  }

  async #readThrough(call: Call, visitor: Visitor, { count, terminator }: Read): Promise<Reply> {
    const pieces: Uint8Array[] = [];
    for (let wanted = count; ;) {
      const result = await this.#bus.read(call, this.#address, { count: wanted, terminator });
      if (this.#holder === visitor) this.#conversation.read(result, terminator);
      pieces.push(result.data);
      wanted -= result.data.length;
      const complete = wanted === 0 || (result.ibsta & Status.END) !== 0;
      const error = result.uncertain ? DeviceError.IO : complete ? DeviceError.NONE : result.error;
      const interrupted = error === DeviceError.TIMEOUT && call.remaining > 0 && !(result.ibsta & Status.TIMO);
      // After making way, the instrument may have been cleared, and must not be read for a link that lost it.
      if (complete || (error && !interrupted) || this.#holder !== visitor)
        return { error, data: joinBytes(pieces), eoi: endsWithEoi(result, terminator) };
    }
  }

  /** Waits for the link's turn. False if that is of no use, since its read has a mailbox to go by or nothing to get. */
  async #enter(call: Call, request: Request): Promise<boolean> {
    const { visitor, kind } = request;
    this.#queue.push(request);
    try {
      for (;;) {
        if (kind === 'read' && (visitor.displaced || !visitor.mailbox.empty)) return false;
        if (visitor.lockedOut()) throw new Refusal(DeviceError.LOCKED);
        const delay = this.#delayFor(request);
        if (delay > 0) await call.wait(this.#changed$, delay);
        else if (!this.#holder || this.#holder === visitor) break;
        else if (this.#conversation.unfinished) this.#refuseAfterHalfMessage();
        else if (this.#conversation.outstanding) await this.#collect(call, this.#holder);
        else this.#endConversation();
      }
      this.#holder = visitor;
      return (this.#busy = true);
    } finally {
      this.#queue.splice(this.#queue.indexOf(request), 1);
      if (!this.#busy) this.#changed$.next(undefined);
    }
  }

  #leave(): void {
    this.#busy = false;
    if (this.#holder?.gone) this.#conversation.linkGone();
    this.#changed$.next(undefined);
  }

  /** Links take turns in order, but the holder may finish its message or fetch its reply first. */
  #delayFor(request: Request): number {
    if (this.#busy) return Infinity;
    const { unfinished, unread, outstanding, heldUntil, awaitedUntil } = this.#conversation;
    const own = this.#queue.find(({ visitor }) => visitor === this.#holder);
    const due = Math.max(heldUntil, unread ? awaitedUntil : 0) > clock();
    const next = own && (own.kind === 'write' ? unfinished : due) ? own : this.#queue[0];
    if (request !== next) return Infinity;
    if (own) return 0;
    // Only a read can take a reply that no question mark announced.
    return (request.kind === 'read' && unread && !outstanding ? awaitedUntil : heldUntil) - clock();
  }

  /** Reads some of the holder's reply on its behalf, in the time of a call that waits. */
  async #collect(call: Call, holder: Visitor): Promise<void> {
    if (call.patience <= 0) throw new Refusal(DeviceError.TIMEOUT);
    const conversation = this.#conversation;
    const { terminator } = holder;
    this.#busy = true;
    try {
      const longest = Math.max(conversation.awaitedUntil - clock(), 0);
      const result = await this.#bus.read(call, this.#address, { count: LIMITS.read, terminator }, longest);
      if (conversation !== this.#conversation) return;
      conversation.read(result, terminator);
      conversation.heldUntil = 0;
      const { data, error, uncertain } = result;
      const piece = { error: DeviceError.NONE, data, eoi: endsWithEoi(result, terminator) };
      const unwanted = data.length === 0 || holder.gone || holder.displaced;
      if (uncertain || !(unwanted || holder.mailbox.put(piece))) this.#spoil(holder);
      if (error && error !== DeviceError.TIMEOUT && !uncertain) throw new Refusal(error);
      if (conversation.overflowing)
        this.#warn('An instrument keeps talking for a client that has stopped reading. Clear it.');
      if (conversation.overflowing || (error && data.length === 0 && call.remaining === 0 && longest > 0))
        throw new Refusal(DeviceError.TIMEOUT);
      if (data.length === 0 && result.ibsta & Status.TIMO && clock() >= conversation.awaitedUntil)
        this.#endConversation();
    } finally {
      this.#leave();
    }
  }

  #spoil(holder: Visitor): void {
    holder.mailbox.clear();
    holder.displaced = true;
    this.#warn(`A reply that its client had not read was lost; ${LIMITS.heldReplies} bytes of such replies are kept.`);
  }

  #refuseAfterHalfMessage(): never {
    this.#warn('A call was refused, because another client left half a message in the instrument. Clear the device.');
    throw new Refusal(DeviceError.IO);
  }

  #endConversation(): void {
    const { unread, replying } = this.#conversation;
    if (this.#holder && (unread || replying)) this.#holder.displaced = true;
    this.#holder = undefined;
    this.#conversation = new Conversation();
  }
}
