import { Observable } from 'rxjs';
import type { Link } from '../../contract/contract.js';
import { GpibError } from '../../ieee488/errors.js';
import type { ServiceRequest } from '../api.js';
import type { DeviceState } from '../device/state.js';
import { coldOperation } from '../cold-operation.js';
import type { Operation } from '../operation.js';
import { forever, type Procedure } from '../runtime/task.js';
import type { Scope } from '../scope.js';
import { Poller } from './poller.js';

export function requireSerialPoll(operation: Operation, { capabilities }: Link): void {
  if (capabilities.serialPoll) return;
  throw operation.error({
    code: 'ECAP',
    reason: 'This back end cannot serial poll, so it sees no request.',
    remedy: 'plainQuery',
  });
}

/** Takes charge of the bus, unless the link is down: then the service does so when it is back. */
function* prepare(operation: Operation): Procedure<void> {
  const { connection, busState } = operation.core;
  if (connection.established && !connection.link) return;
  try {
    requireSerialPoll(operation, yield* operation.online());
    if (!busState.isInCharge(connection.link)) yield* operation.takeCharge();
  } catch (error) {
    if (!(connection.established && error instanceof GpibError && error.transient)) throw error;
  } finally {
    operation.leaveBus();
  }
  if (operation.recorder) operation.report();
}

function* listen(operation: Operation, device: DeviceState | undefined): Procedure<undefined> {
  yield* prepare(operation);
  operation.core.requests.release(device);
  const endDemand = Poller.of(operation.scope).demand(device);
  try {
    return yield* operation.until(forever);
  } finally {
    endDemand();
  }
}

/** The requests of one device, or of all. */
export function serviceRequests(scope: Scope, device?: DeviceState): Observable<ServiceRequest> {
  const { listeners } = scope.core.requests;
  const service$ = coldOperation<never>(scope, 'serviceRequests$', device?.address, () => ({
    emits: 'endless',
    untraced: true,
    run: (operation) => listen(operation, device),
  }));
  return new Observable((subscriber) => {
    const listener = { device, subscriber };
    listeners.add(listener);
    subscriber.add(() => listeners.delete(listener));
    return service$.subscribe(subscriber);
  });
}
