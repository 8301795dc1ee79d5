import type { Address } from '../ieee488/address.js';
import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import { BusLock } from './runtime/bus-lock.js';
import { DeviceLocks } from './runtime/device-locks.js';
import type { Wait } from './runtime/task.js';

/** An `exclusive` call. */
export interface Section {
  /** The scope of the handle that it was called on. */
  readonly parent: Scope;
  /** The section whose body subscribed to this one at once, if any. */
  readonly caller: Scope | undefined;
  /** The device that it keeps; with none, it keeps every device and the bus. */
  readonly device: DeviceState | undefined;
}

/** Something under way, which its scope waits for and may stop. */
export interface Member {
  readonly name: string;
  readonly address: Address | undefined;
  /** A stream that lasts until it is unsubscribed, and completes when its scope ends. */
  readonly endless: boolean;
  stop(reason: Error): void;
}

/** Where a handle's operations queue: the whole board, or a section, which has locks of its own for what it keeps. */
export class Scope {
  readonly locks = new DeviceLocks();
  readonly root: Scope;
  /** The scope that shares out the bus: this one, unless it keeps only a device. */
  readonly busOwner: Scope;
  readonly bus: BusLock;
  readonly #members = new Set<Member>();
  readonly members: ReadonlySet<Member> = this.#members;
  /** The board's scopes, the root first. */
  readonly #all: Set<Scope>;
  #ended = false;
  #entering: Scope | undefined;
  #onIdle: ((idle: true) => void) | undefined;

  constructor(
    readonly core: Core,
    readonly section?: Section,
  ) {
    this.root = section?.parent.root ?? this;
    this.busOwner = section?.device ? section.parent.busOwner : this;
    this.bus = this.busOwner === this ? new BusLock() : this.busOwner.bus;
    this.#all = (section ? this.root.#all : new Set<Scope>()).add(this);
  }

  get all(): ReadonlySet<Scope> {
    return this.#all;
  }

  /** Its body is over, so it takes no more operations. */
  get ended(): boolean {
    return this.#ended;
  }

  /** The section whose body is being subscribed to at this moment. */
  get entering(): Scope | undefined {
    return this.root.#entering;
  }

  enter<T>(subscribe: () => T): T {
    this.root.#entering = this;
    try {
      return subscribe();
    } finally {
      this.root.#entering = undefined;
    }
  }

  readonly idle: Wait<true> = (resume) => {
    this.#onIdle = resume;
    if (this.#members.size === 0) resume(true);
    return () => undefined;
  };

  add(member: Member): void {
    this.#members.add(member);
  }

  remove(member: Member): void {
    this.#members.delete(member);
    if (this.#members.size === 0) this.#onIdle?.(true);
  }

  end(): void {
    this.#ended = true;
  }

  /** Forgets a section that has ended and is idle. */
  dispose(): void {
    this.#all.delete(this);
  }

  isWithin(outer: Scope): boolean {
    return this === outer || (this.section?.parent.isWithin(outer) ?? false);
  }
}
