import type { Observable } from 'rxjs';
import type { Core } from './core.js';
import { restoreMasks } from './device/masks.js';
import { Dialogue } from './device/dialogue.js';
import type { DeviceState } from './device/state.js';
import { closedError, SCOPE_ENDED } from './cold-operation.js';
import { HOUSEKEEPING_TIMEOUT, Operation } from './operation.js';
import { DEFAULTS } from './options.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';

const leftInRemote = ({ localOnClose, lastUsed }: DeviceState): boolean => localOnClose && lastUsed > -Infinity;

const untidy = ({ devices }: Core): DeviceState[] =>
  [...devices.values()].filter((device) => leftInRemote(device) || device.unrestored.size > 0);

function* tidyUp(operation: Operation, device: DeviceState): Procedure<void> {
  const [borrowed] = device.unrestored.values();
  const dialogue = new Dialogue(operation, device, {
    ...(borrowed?.settings ?? DEFAULTS),
    timeout: HOUSEKEEPING_TIMEOUT,
  });
  operation.address = device.address;
  try {
    yield* restoreMasks(dialogue);
    if (leftInRemote(device)) yield* dialogue.command('local');
    operation.report();
  } catch (error) {
    operation.warn(error);
  }
}

function* windDown(operation: Operation): Procedure<void> {
  const { core, scope } = operation;
  yield* operation.until(scope.idle);
  for (const device of untidy(core)) if (core.connection.link) yield* tidyUp(operation, device);
  core.release();
}

/** Begins to close the board, if nobody has. The observable emits when it is closed. */
export function close(root: Scope): Observable<undefined> {
  const { core } = root;
  if (core.closing) return core.closed$;
  core.beginClosing();
  for (const { members } of root.all)
    for (const member of members) member.stop(member.endless ? SCOPE_ENDED : closedError(member.name, member.address));
  if (root.members.size === 0 && untidy(core).length === 0) core.release();
  else {
    const operation = new Operation(root, 'close', undefined);
    operation.start(windDown(operation));
  }
  return core.closed$;
}
