import type { Observer } from 'rxjs';
import { type Address, formatAddress } from '../ieee488/address.js';
import { GpibError } from '../ieee488/errors.js';
import type { Scope } from './scope.js';

export const MAX_QUEUED = 200_000;

const reason = `${MAX_QUEUED} operations are queued, which is the limit. The pipeline outruns the bus: slow it down.`;

/** The refusals of the present burst. Operations of one kind share an error, which costs more than all the rest. */
const bursts = new WeakMap<Scope, Map<string, GpibError>>();

/**
 * Fails the observer with ETAB if the scope's queue is full. The first refusal of a burst is made at once, which stops a
 * `mergeMap` from subscribing to more. The others wait for a turn, so that a `retry` does not spin.
 */
export function overflows(
  scope: Scope,
  operation: string,
  address: Address | undefined,
  observer: Pick<Observer<never>, 'error'>,
): boolean {
  if (scope.members.size < MAX_QUEUED) return false;
  const { executor, tracer } = scope.core;
  const burst = bursts.get(scope);
  const errors = burst ?? new Map<string, GpibError>();
  const kind = `${operation} ${address ? formatAddress(address) : ''}`;
  const error = errors.get(kind) ?? new GpibError('ETAB', { operation, address, reason });
  const refuse = (): void => {
    const event = tracer.recorder()?.event(operation, address, error);
    if (event) tracer.report(event);
    observer.error(error);
  };
  errors.set(kind, error);
  if (burst) executor.run(refuse);
  else {
    bursts.set(scope, errors);
    executor.run(() => bursts.delete(scope));
    refuse();
  }
  return true;
}
