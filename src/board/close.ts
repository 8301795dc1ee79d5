import type { Observable } from 'rxjs';
import type { Address } from '../ieee488/address.js';
import type { Core } from './core.js';
import { closedError, SCOPE_ENDED } from './operate.js';
import { HOUSEKEEPING_TIMEOUT, Operation } from './operation.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';

const leftInRemote = (core: Core): Address[] =>
  [...core.devices.values()]
    .filter((device) => device.localOnClose && device.lastUsed > -Infinity)
    .map(({ address }) => address);

function release(core: Core): void {
  core.connection.close(() => {
    core.closed$.next(undefined);
    for (const stream of [core.trace$, core.warnings$, core.closed$]) stream.complete();
    core.keepAlive.dispose();
  });
}

function* windDown(operation: Operation): Procedure<void> {
  const { core, scope } = operation;
  yield* operation.until(scope.idle);
  for (const address of leftInRemote(core)) {
    if (!core.connection.link) break;
    operation.address = address;
    try {
      yield* operation.takeBus();
      operation.check(
        yield* operation.exchange({ kind: 'local', addresses: [address], timeout: HOUSEKEEPING_TIMEOUT }),
      );
      operation.report();
    } catch (error) {
      operation.warn(error);
    }
  }
  release(core);
}

/** Begins to close the board, if nobody has. The observable emits when it is closed. */
export function close(root: Scope): Observable<undefined> {
  const { core } = root;
  if (core.closing) return core.closed$;
  core.closing = true;
  core.keepAlive.hold();
  for (const { operations } of core.scopes)
    for (const operation of operations)
      operation.stop(operation.endless ? SCOPE_ENDED : closedError(operation.name, operation.address));
  if (root.operations.size === 0 && leftInRemote(core).length === 0) release(core);
  else {
    const operation = new Operation(root, 'local', undefined);
    operation.start(windDown(operation));
  }
  return core.closed$;
}
