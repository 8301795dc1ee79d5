import { Fifo, type Place } from './fifo.js';

/**
 * How an operation queues for its devices.
 *
 * - `'turn'` waits for the operations that were subscribed before it.
 * - `'section'`, for `device.exclusive`, does the same.
 * - `'overtaking'`, for a poll, a trigger or a clear, may also go ahead while the holder waits for SRQ.
 * - `'everything'`, for `board.exclusive`, needs every lock, even of devices that are first used later.
 * - `'mode'` is a turn that sets remote, local or a parallel poll's response.
 * - `'yielding'` is a mode for many devices, such as `remoteAll`. While one of them waits for SRQ, operations on the idle
 *   ones may pass it. Other modes may not, since the last mode set must be the last one subscribed.
 */
export type DeviceClaim = 'turn' | 'section' | 'overtaking' | 'everything' | 'mode' | 'yielding';

class Lock {
  readonly waiting = new Fifo<Ticket>();
  readonly overtakers = new Set<Ticket>();
  holders = 0;
  /** Its holder is waiting for SRQ. */
  open = false;
  /** The `order` of the latest holder that took its turn. */
  heldSince = Infinity;
  /** How many of the waiting tickets a section's body may be waiting for. */
  needed = 0;

  queue(ticket: Ticket): Place<Ticket> {
    if (ticket.nested) this.needed++;
    if (ticket.claim === 'overtaking') this.overtakers.add(ticket);
    return this.waiting.push(ticket);
  }

  unqueue(place: Place<Ticket>): void {
    if (place.value.nested) this.needed--;
    this.waiting.remove(place);
    this.overtakers.delete(place.value);
  }
}

/** One operation's claim. It gets all its locks at once, so it holds none while it waits. */
export class Ticket {
  /** Where it stands in the queue of each of its locks, while it waits. */
  places: Place<Ticket>[] | undefined;
  granted = false;
  onGrant: ((granted: true) => void) | undefined;
  /** For a wide ticket that waits: the `order` of the oldest section that holds it up. */
  stalledBy = Infinity;
  /** For a yielding ticket that waits: an earlier wait for SRQ holds it up. */
  yields = false;

  constructor(
    readonly claim: DeviceClaim,
    readonly order: number,
    readonly locks: Lock[],
    /** It needs several locks. */
    readonly wide: boolean,
    /** A section's body subscribed to it. */
    readonly nested: boolean,
  ) {}

  get holdsUpOthers(): boolean {
    return this.locks.some(({ waiting }) => waiting.size > 0);
  }
}

/**
 * Whether a ticket may go before one that is ahead of it in a lock's queue.
 *
 * Say that `writeAll([5, 22])` waits for a section on 5, whose body then queries 22. If the query queued behind `writeAll`,
 * none of the three could go on. So a ticket for several devices lets others pass while a section holds it up. A stream of
 * new sections could then keep it waiting for ever. So a section passes only if a body may be waiting for it, or for
 * something that is queued behind it.
 */
function mayPass(ticket: Ticket, ahead: Ticket, lock: Lock): boolean {
  if (ahead.yields && ticket.claim !== 'mode' && ticket.claim !== 'yielding') return true;
  if (ahead.stalledBy === Infinity) return false;
  if (ticket.claim !== 'section' || ticket.nested || lock.needed > 0 || ahead.stalledBy < ahead.order) return true;
  return lock.waiting.last !== ticket && lock.waiting.last?.claim !== 'section' && lock.waiting.last?.wide === false;
}

function isNext(ticket: Ticket, lock: Lock): boolean {
  if (lock.holders > 0) return false;
  if (lock.waiting.size === 0) return true;
  for (const ahead of lock.waiting) if (ahead === ticket || !mayPass(ticket, ahead, lock)) return ahead === ticket;
  return true;
}

const overtakes = ({ claim, locks }: Ticket): boolean =>
  claim === 'overtaking' && locks.some(({ open }) => open) && locks.every(({ open, holders }) => open || holders === 0);

/** Keeps each device's operations in the order subscribed, with no device holding up another. */
export class DeviceLocks {
  /** One for each device, and one that only claims to everything take. */
  readonly #locks = new Map<object, Lock>([[this, new Lock()]]);
  /** The wide tickets that wait, oldest first. */
  readonly #wide = new Set<Ticket>();
  /** The sections that are granted, each with its `order`, or with -1 once it is suspected of being stuck. */
  readonly #sections = new Map<Ticket, number>();
  /** The claim to everything that is granted. */
  #owner: Ticket | undefined;
  #issued = 0;
  #anyStalled = false;
  /** How many of the wide tickets are yielding. */
  #yielding = 0;

  enter(claim: DeviceClaim, devices: readonly object[], nested = false): Ticket {
    const locks = claim === 'everything' ? [...this.#locks.values()] : devices.map((device) => this.#lockOf(device));
    const ticket = new Ticket(claim, this.#issued++, locks, claim === 'everything' || devices.length > 1, nested);
    if (!this.#tryGrant(ticket)) {
      ticket.places = ticket.locks.map((lock) => lock.queue(ticket));
      if (ticket.wide) this.#wide.add(ticket);
      if (ticket.wide && claim === 'yielding') this.#yielding++;
    }
    this.#review();
    return ticket;
  }

  leave(ticket: Ticket): void {
    this.#unqueue(ticket);
    if (ticket.claim === 'section') this.#sections.delete(ticket);
    if (ticket === this.#owner) this.#owner = undefined;
    if (ticket.granted) for (const lock of ticket.locks) lock.holders--;
    this.#review();
    for (const lock of ticket.locks) this.#advance(lock);
  }

  /** Says whether the device's holder is waiting for SRQ. */
  setOpen(device: object, open: boolean): void {
    const lock = this.#lockOf(device);
    lock.open = open;
    this.#review();
    this.#advance(lock);
  }

  /** Says that a section seems to wait for something unseen. It then counts as the oldest, so that any other may pass. */
  suspect(section: Ticket): void {
    if (this.#sections.has(section)) this.#sections.set(section, -1);
    this.#review();
  }

  #lockOf(device: object): Lock {
    const known = this.#locks.get(device);
    if (known) return known;
    const lock = new Lock();
    this.#locks.set(device, lock);
    this.#owner?.locks.push(lock);
    if (this.#owner) lock.holders++;
    for (const ticket of this.#wide) {
      if (ticket.claim !== 'everything') continue;
      ticket.locks.push(lock);
      ticket.places?.push(lock.queue(ticket));
    }
    return lock;
  }

  #unqueue(ticket: Ticket): void {
    if (!ticket.places) return;
    ticket.places.forEach((place, index) => ticket.locks[index]?.unqueue(place));
    ticket.places = undefined;
    if (this.#wide.delete(ticket) && ticket.claim === 'yielding') this.#yielding--;
  }

  #tryGrant(ticket: Ticket): boolean {
    if (!ticket.locks.every((lock) => isNext(ticket, lock)) && !overtakes(ticket)) return false;
    this.#unqueue(ticket);
    for (const lock of ticket.locks) if (lock.holders++ === 0) lock.heldSince = ticket.order;
    if (ticket.claim === 'section') this.#sections.set(ticket, ticket.order);
    if (ticket.claim === 'everything') this.#owner = ticket;
    ticket.granted = true;
    ticket.onGrant?.(true);
    return true;
  }

  #advance(lock: Lock): void {
    if (lock.open) for (const ticket of lock.overtakers) this.#tryGrant(ticket);
    if (lock.holders > 0 || lock.waiting.size === 0) return;
    for (const ticket of lock.waiting)
      if (this.#tryGrant(ticket) || (ticket.stalledBy === Infinity && !ticket.yields)) return;
  }

  /** Works out which wide tickets are held up for long, directly or through one before them, and lets others pass those. */
  #review(): void {
    if (this.#wide.size === 0) return;
    const sections = this.#sections.size;
    if (sections === 0 && !this.#anyStalled && this.#yielding === 0) return;
    const stalled = new Map(
      [...this.#sections].flatMap(([{ locks }, age]) => locks.map((lock) => [lock, age] as const)),
    );
    for (const ticket of this.#wide) {
      ticket.stalledBy = Math.min(...ticket.locks.map((lock) => stalled.get(lock) ?? Infinity));
      if (ticket.stalledBy < Infinity) for (const lock of ticket.locks) stalled.set(lock, ticket.stalledBy);
      ticket.yields =
        ticket.claim === 'yielding' && ticket.locks.some(({ open, heldSince }) => open && heldSince < ticket.order);
    }
    this.#anyStalled = sections > 0;
    for (const lock of this.#locks.values()) this.#advance(lock);
    if (this.#sections.size > sections) this.#review();
  }
}
