import { Fifo, type Place } from './fifo.js';

/**
 * `'turn'` waits for the operations before it, and so does a `'section'` (`device.exclusive`). `'overtaking'` also goes
 * ahead while the holder waits for SRQ. `'everything'` (`board.exclusive`) needs every lock, those of later devices too.
 */
export type DeviceClaim = 'turn' | 'section' | 'overtaking' | 'everything';

interface Lock {
  readonly waiting: Fifo<Ticket>;
  readonly overtakers: Set<Ticket>;
  holders: number;
  /** Its holder is waiting for SRQ. */
  open: boolean;
}

/** One operation's claim. It queues for all its locks at once and overtakes at all or none, so no two wait for each other. */
export class Ticket {
  readonly held: Lock[] = [];
  awaited: Map<Lock, Place<Ticket>> | undefined;
  granted = false;
  onGrant: ((granted: true) => void) | undefined;

  constructor(
    readonly claim: DeviceClaim,
    readonly order: number,
  ) {}
}

/** Keeps each device's operations in the order subscribed, with no device holding up another. */
export class DeviceLocks {
  readonly #locks = new Map<object, Lock>();
  /** The claims to everything, oldest first. */
  readonly #barriers = new Set<Ticket>();
  /** The tickets that hold a lock and may need another before they end: sections, and those granted only in part. */
  readonly #needy = new Set<Ticket>();
  #issued = 0;
  #holdings = 0;

  enter(claim: DeviceClaim, devices: readonly object[]): Ticket {
    const ticket = new Ticket(claim, this.#issued++);
    if (claim === 'everything') this.#barriers.add(ticket);
    for (const device of devices) {
      const lock = this.#lockOf(device);
      if (lock.waiting.size === 0 && this.#mayTake(lock, ticket)) this.#hold(lock, ticket);
      else this.#queue(lock, ticket);
    }
    if (claim !== 'everything') this.#settle(ticket);
    this.#reviewBarriers();
    return ticket;
  }

  leave(ticket: Ticket): void {
    const wasBarrier = this.#barriers.delete(ticket);
    this.#needy.delete(ticket);
    this.#holdings -= ticket.held.length;
    for (const lock of ticket.held) lock.holders--;
    const awaited = ticket.awaited ? [...ticket.awaited.keys()] : [];
    for (const lock of awaited) this.#unqueue(lock, ticket);
    for (const lock of wasBarrier ? this.#locks.values() : ticket.held.concat(awaited)) this.#advance(lock);
    this.#reviewBarriers();
  }

  /** Says whether the device's holder is waiting for SRQ. */
  setOpen(device: object, open: boolean): void {
    const lock = this.#lockOf(device);
    lock.open = open;
    this.#advance(lock);
  }

  #lockOf(device: object): Lock {
    let lock = this.#locks.get(device);
    if (!lock)
      this.#locks.set(device, (lock = { waiting: new Fifo(), overtakers: new Set(), holders: 0, open: false }));
    return lock;
  }

  #mayTake(lock: Lock, ticket: Ticket): boolean {
    if (lock.holders > 0) return false;
    if (this.#barriers.size === 0) return true;
    const [barrier] = this.#barriers;
    if (!barrier || barrier.granted) return false;
    if (ticket.order < barrier.order) return true;
    // The barrier waits for a ticket that may need this device. Only a lone new section stays back, or it could starve.
    return this.#needy.size > 0 && (ticket.claim !== 'section' || lock.waiting.size > 1);
  }

  #hold(lock: Lock, ticket: Ticket): void {
    this.#unqueue(lock, ticket);
    lock.holders++;
    this.#holdings++;
    ticket.held.push(lock);
  }

  #queue(lock: Lock, ticket: Ticket): void {
    (ticket.awaited ??= new Map()).set(lock, lock.waiting.push(ticket));
    if (ticket.claim === 'overtaking') lock.overtakers.add(ticket);
  }

  #unqueue(lock: Lock, ticket: Ticket): void {
    const place = ticket.awaited?.get(lock);
    if (!place) return;
    lock.waiting.remove(place);
    lock.overtakers.delete(ticket);
    ticket.awaited?.delete(lock);
  }

  #advance(lock: Lock): void {
    const next = lock.waiting.first;
    if (next && this.#mayTake(lock, next)) {
      this.#hold(lock, next);
      this.#settle(next);
    }
    if (lock.open) for (const ticket of lock.overtakers) this.#settle(ticket);
  }

  #overtake(ticket: Ticket): void {
    const locks = [...(ticket.awaited?.keys() ?? [])];
    if (locks.some(({ open }) => open) && locks.every(({ open, holders }) => open || holders === 0))
      for (const lock of locks) this.#hold(lock, ticket);
  }

  /** Grants the ticket if it has all its locks, or can get them by overtaking. */
  #settle(ticket: Ticket): void {
    if (ticket.granted) return;
    if (ticket.claim === 'overtaking') this.#overtake(ticket);
    ticket.granted = !ticket.awaited?.size;
    if (ticket.granted ? ticket.claim === 'section' : ticket.held.length > 0) this.#needy.add(ticket);
    else this.#needy.delete(ticket);
    if (ticket.granted) ticket.onGrant?.(true);
  }

  #reviewBarriers(): void {
    if (this.#barriers.size === 0) return;
    // One ticket's grant can let another pass, so this goes on until nothing moves.
    for (let before = -1; before !== this.#holdings;) {
      before = this.#holdings;
      for (const lock of this.#locks.values()) this.#advance(lock);
    }
    const [barrier] = this.#barriers;
    if (barrier && this.#holdings === 0) this.#settle(barrier);
  }
}
