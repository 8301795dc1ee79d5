import type { Address } from '../../ieee488/address.js';
import { type Adapter, mayHaveRunOut } from './adapter.js';
import type { Failure } from './failure.js';
import type { Presence } from './presence.js';
import type { Replies } from './replies.js';

/** A write that takes as long as its wait may have been cut, so the wait must be well above the link's own delay. */
const SHORTEST_WRITE_WAIT = 500;

/** What an operation has to work with. */
export interface Context {
  readonly adapter: Adapter;
  readonly replies: Replies;
  readonly presence: Presence;
  /** Whether another operation is waiting for the adapter. */
  readonly contended: () => boolean;
  /** Lets the watchers that are due take their samples, in a pause of a long transfer. */
  readonly sample: () => Promise<void>;
  readonly warn: (failure: Failure, address: Address) => void;
}

/** The adapter's time limit for a write or a command that has so many milliseconds. */
export const waitFor = (adapter: Adapter, time: number): number => adapter.limit(Math.max(time, SHORTEST_WRITE_WAIT));

/**
 * Selects a device, or throws ENOL if the bus is empty. When there is nothing to set, an AR488 gets an UNL in its place,
 * which finds a bus that has become empty in one wait, where a query would take six.
 */
export async function reach({ adapter, presence }: Context, address: Address, wait: number): Promise<void> {
  await presence.requireBus();
  const start = performance.now();
  await adapter.select(address, wait, adapter.model.busProbe === '++unl' ? ['++unl'] : []);
  if (wait < SHORTEST_WRITE_WAIT || !mayHaveRunOut(wait, start)) return;
  presence.doubt();
  await presence.requireBus();
  await adapter.select(address, wait);
}
