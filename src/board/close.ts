import type { Observable } from 'rxjs';
import type { Core } from './core.js';
import { restoreMasks } from './device/masks.js';
import { Session } from './device/session.js';
import type { DeviceState } from './device/state.js';
import { closedError, SCOPE_ENDED } from './operate.js';
import { HOUSEKEEPING_TIMEOUT, Operation } from './operation.js';
import { DEFAULTS } from './options.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';

const leftInRemote = ({ localOnClose, lastUsed }: DeviceState): boolean => localOnClose && lastUsed > -Infinity;

const untidy = ({ devices }: Core): DeviceState[] =>
  [...devices.values()].filter((device) => leftInRemote(device) || device.unrestored.size > 0);

function release(core: Core): void {
  core.connection.close(() => {
    core.closed$.next(undefined);
    for (const stream of [core.trace$, core.warnings$, core.closed$]) stream.complete();
    core.keepAlive.dispose();
  });
}

function* tidyUp(operation: Operation, device: DeviceState): Procedure<void> {
  const [borrowed] = device.unrestored.values();
  const session = new Session(operation, device, {
    ...(borrowed?.settings ?? DEFAULTS),
    timeout: HOUSEKEEPING_TIMEOUT,
  });
  operation.address = device.address;
  try {
    yield* restoreMasks(session);
    if (leftInRemote(device)) yield* session.command('local');
    operation.report();
  } catch (error) {
    operation.warn(error);
  }
}

function* windDown(operation: Operation): Procedure<void> {
  const { core, scope } = operation;
  yield* operation.until(scope.idle);
  for (const device of untidy(core)) if (core.connection.link) yield* tidyUp(operation, device);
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
  if (root.operations.size === 0 && untidy(core).length === 0) release(core);
  else {
    const operation = new Operation(root, 'close', undefined);
    operation.start(windDown(operation));
  }
  return core.closed$;
}
