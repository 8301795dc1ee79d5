import type { Fault } from '../contract/contract.js';
import type { Address } from '../ieee488/address.js';
import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import { BusLock } from './runtime/bus-lock.js';
import { DeviceLocks } from './runtime/device-locks.js';
import type { Wait } from './runtime/task.js';

/** What a scope keeps for itself: one device, every device and the bus, or nothing, if it only groups operations. */
export type Kept = DeviceState | 'everything' | 'nothing';

/** How a scope stands in another. */
export interface Nesting {
  readonly parent: Scope;
  readonly keeps: Kept;
  /** It is part of a clean-up, so it goes on while the scopes around it close. */
  readonly spared: boolean;
}

/** Something under way, which its scope waits for and may stop. */
export interface Member {
  readonly name: string;
  readonly address: Address | undefined;
  /** A stream that lasts until it is unsubscribed, and completes when its scope ends. */
  readonly endless: boolean;
  /** Closing does not stop it, but waits for it. */
  readonly spared: boolean;
  stop(reason: Error): void;
}

/**
 * Where a handle's operations queue. The root scope is the whole board. Each `exclusive()` call and each clean-up makes a
 * scope inside it, called a section. The section holds its devices' locks in the outer scope, and the operations of its
 * body queue on locks of the section's own. That is why the body must use the handle that it is given.
 */
export class Scope {
  readonly root: Scope;
  readonly locks: DeviceLocks;
  /** The scope whose lock on the bus this one uses: the nearest `board.exclusive()` around it, or else the root. */
  readonly busOwner: Scope;
  readonly bus: BusLock;
  readonly #members = new Set<Member>();
  readonly members: ReadonlySet<Member> = this.#members;
  readonly #children = new Set<Scope>();
  readonly #onIdle = new Set<(idle: true) => void>();
  /** How many members it and the scopes inside it have. */
  #busy = 0;
  #changes = 0;
  #stage: 'open' | 'ended' | 'finished' = 'open';
  #closing: Fault | undefined;

  constructor(
    readonly core: Core,
    readonly nesting?: Nesting,
  ) {
    this.root = nesting?.parent.root ?? this;
    this.locks = nesting?.keeps === 'nothing' ? nesting.parent.locks : new DeviceLocks();
    this.busOwner = nesting && nesting.keeps !== 'everything' ? nesting.parent.busOwner : this;
    this.bus = this.busOwner === this ? new BusLock() : this.busOwner.bus;
    if (nesting) nesting.parent.#children.add(this);
  }

  /** It, and every scope inside it. */
  get family(): Scope[] {
    return [this, ...[...this.#children].flatMap((child) => child.family)];
  }

  /** It, and every scope around it, from the inside out. */
  get ancestry(): Scope[] {
    return [this, ...(this.nesting?.parent.ancestry ?? [])];
  }

  /** Its body is over, so it takes no more operations but those of a clean-up. */
  get ended(): boolean {
    return this.#stage !== 'open';
  }

  /** It has given back what it kept. */
  get finished(): boolean {
    return this.#stage === 'finished';
  }

  /** What its operations fail with, from the moment that it or a scope around it begins to close. */
  get closing(): Fault | undefined {
    return this.#closing ?? (this.nesting?.spared === false ? this.nesting.parent.closing : undefined);
  }

  /** It belongs to a clean-up that is under way. */
  get inCleanUp(): boolean {
    return this.nesting?.spared === true && !this.finished;
  }

  get isIdle(): boolean {
    return this.#busy === 0;
  }

  /** Goes up whenever a member comes or goes, here or in a scope inside. */
  get changes(): number {
    return this.#changes;
  }

  readonly idle: Wait<true> = (resume) => {
    if (this.isIdle) resume(true);
    else this.#onIdle.add(resume);
    return () => this.#onIdle.delete(resume);
  };

  add(member: Member): void {
    this.#members.add(member);
    this.#count(1);
  }

  remove(member: Member): void {
    if (this.#members.delete(member)) this.#count(-1);
  }

  beginClosing(fault: Fault): void {
    this.#closing = fault;
  }

  end(): void {
    this.#stage = 'ended';
  }

  finish(): void {
    this.#stage = 'finished';
    if (this.nesting) this.nesting.parent.#children.delete(this);
  }

  isWithin(outer: Scope): boolean {
    return this === outer || (this.nesting?.parent.isWithin(outer) ?? false);
  }

  #count(change: number): void {
    this.#busy += change;
    this.#changes++;
    if (this.nesting) this.nesting.parent.#count(change);
    if (this.#busy > 0) return;
    for (const resume of this.#onIdle) resume(true);
    this.#onIdle.clear();
  }
}
