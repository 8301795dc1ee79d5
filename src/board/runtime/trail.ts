// Follows a clean-up through promises, where RxJS's chain of subscribers ends. Node's tracking slows every promise of the
// process, so it is on only while a clean-up runs.

import { AsyncLocalStorage } from 'node:async_hooks';
import type { Subscription } from 'rxjs';

export interface Trail {
  readonly owners: readonly object[];
  readonly lifetime: Subscription;
  /** The operations that were awaited and have not been subscribed to, each with the error that says so. */
  readonly neglected: Map<object, Error>;
}

const storage = new AsyncLocalStorage<Trail | undefined>();
let trails = 0;

/** Whatever the work goes on to do, after any number of promises and timers, is on the trail. */
export function beginTrail(trail: Trail, work: () => void): void {
  trails++;
  try {
    storage.run(trail, work);
  } finally {
    trail.lifetime.add(() => {
      if (--trails === 0) storage.disable();
    });
  }
}

export function presentTrail(): Trail | undefined {
  const trail = trails > 0 ? storage.getStore() : undefined;
  return trail?.lifetime.closed ? undefined : trail;
}

/** Runs the work on that trail or on none, whichever the caller is on. */
export function onTrail(trail: Trail | undefined, work: () => void): void {
  if (trails > 0) storage.run(trail, work);
  else work();
}
