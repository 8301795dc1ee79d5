import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import type { Operation } from './operation.js';
import { BusLock } from './runtime/bus-lock.js';
import { DeviceLocks } from './runtime/device-locks.js';
import type { Wait } from './runtime/task.js';
import type { Poller } from './srq/poller.js';

/** An `exclusive` call. */
export interface Section {
  /** The scope of the handle that it was called on. */
  readonly parent: Scope;
  /** The section whose body subscribed to this one at once, if any. */
  readonly caller: Scope | undefined;
  /** The device that it keeps; with none, it keeps every device and the bus. */
  readonly device: DeviceState | undefined;
}

/** Where a handle's operations queue: the whole board, or a section, which shares out again what it keeps. */
export class Scope {
  readonly locks = new DeviceLocks();
  readonly operations = new Set<Operation>();
  /** The scope that shares out the bus: this one, unless it keeps only a device. */
  readonly busOwner: Scope;
  readonly bus: BusLock;
  /** Serves SRQ within a scope that owns the bus. */
  poller: Poller | undefined;
  ended = false;
  #onIdle: ((idle: true) => void) | undefined;

  constructor(
    readonly core: Core,
    readonly section?: Section,
  ) {
    this.busOwner = section?.device ? section.parent.busOwner : this;
    this.bus = this.busOwner === this ? new BusLock() : this.busOwner.bus;
    core.scopes.add(this);
  }

  readonly idle: Wait<true> = (resume) => {
    this.#onIdle = resume;
    if (this.operations.size === 0) resume(true);
    return () => undefined;
  };

  remove(operation: Operation): void {
    this.operations.delete(operation);
    if (this.operations.size === 0) this.#onIdle?.(true);
  }

  isWithin(outer: Scope): boolean {
    return this === outer || (this.section?.parent.isWithin(outer) ?? false);
  }
}
