// Finds the `exclusive` and `ensure` calls that a subscription was made inside of, whatever handle it uses. Those calls
// are its owners. While a body is being subscribed to, they are in `entering`. For a later subscription, as by `concat`,
// they are found by following RxJS's chain of subscribers down to the body's. A promise or a Subject breaks that chain,
// and then only a clean-up is found, by its trail.

import { Observable, type Observer, type Subscription } from 'rxjs';
import { presentTrail } from './runtime/trail.js';

/** The sections, guards and clean-up marks around a subscription, innermost first. */
export type Owners = readonly object[];

export interface Lineage {
  readonly owners: Owners;
  /** The subscription was made while the body itself was being subscribed to. */
  readonly atOnce: boolean;
}

const NONE: Lineage = { owners: [], atOnce: false };
const ownersOfBody = new WeakMap<object, Owners>();
let bodies = 0;
let entering: Owners | undefined;

/** Whatever the work subscribes to, or unsubscribes from, stands inside these owners. */
export function within(owners: Owners | undefined, work: () => void): void {
  const before = entering;
  entering = owners;
  try {
    work();
  } finally {
    entering = before;
  }
}

/** The owners that `within` has named for this moment. */
export const presentOwners = (): Owners => entering ?? NONE.owners;

/** Subscribes to a body, until `lifetime` ends, so that all that it subscribes to, now or later, can find its owners. */
export function subscribeAsBody<T>(
  owners: Owners,
  body: Observable<T>,
  observer: Observer<T>,
  lifetime: Subscription,
): void {
  // What the observer subscribes to comes after the body, and so must not count as inside it.
  const outside = (work: () => void): void => {
    if (entering === owners) within(around, work);
    else work();
  };
  const around = entering;
  new Observable<T>((subscriber) => {
    bodies++;
    subscriber.add(() => bodies--);
    ownersOfBody.set(subscriber, owners);
    lifetime.add(subscriber);
    if (!subscriber.closed) within(owners, () => subscriber.add(body.subscribe(subscriber)));
  }).subscribe({
    next: (value) => outside(() => observer.next(value)),
    error: (error: unknown) => outside(() => observer.error(error)),
    complete: () => outside(() => observer.complete()),
  });
}

interface Link {
  /** RxJS 7 keeps here the subscriber that an operator passes its values to. A Subject or a promise ends the chain. */
  readonly destination?: Link | null;
}

export function lineageOf(subscriber: object): Lineage {
  if (entering) return { owners: entering, atOnce: true };
  if (bodies === 0) return NONE;
  for (let link: Link | null | undefined = subscriber; link; link = link.destination) {
    const owners = ownersOfBody.get(link);
    if (owners) return { owners, atOnce: false };
  }
  const trail = presentTrail();
  return trail ? { owners: trail.owners, atOnce: false } : NONE;
}
