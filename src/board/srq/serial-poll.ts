import type { Exchange, Outcome } from '../../contract/contract.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { decodeStatusByte, type StatusByte } from '../../ieee488/status-byte.js';
import type { DeviceState } from '../device/state.js';
import type { Operation } from '../operation.js';
import type { Procedure } from '../runtime/task.js';

/** How long a device gets to answer a poll that the user did not time. */
export const POLL_TIMEOUT = 100;
const POLL_INTERVAL = 20;

/** Polls a device, with the bus held. A request that this uses up is handed on, whatever becomes of the operation. */
export function* poll(
  operation: Operation,
  device: DeviceState,
  timeout: number,
  search?: Pick<Extract<Exchange, { kind: 'serialPoll' }>, 'searching' | 'round'>,
): Procedure<Outcome> {
  const outcome = yield* operation.exchange({ kind: 'serialPoll', address: device.address, timeout, ...search });
  const [byte] = outcome.data;
  if (byte !== undefined) operation.core.requests.polled(device, byte);
  return outcome;
}

/** Pauses with the bus free and polls, again and again. Says whether an outcome was enough before the time was up. */
export function* pollUntil(
  operation: Operation,
  device: DeviceState,
  enough: (outcome: Outcome) => boolean,
  every = POLL_INTERVAL,
): Procedure<boolean> {
  while (operation.remaining() > 0) {
    operation.leaveBus();
    yield* operation.sleep(Math.min(every, operation.remaining()));
    yield* operation.takeCharge('patient');
    if (enough(yield* poll(operation, device, POLL_TIMEOUT))) return true;
  }
  return false;
}

export function* readStatusByte(operation: Operation, device: DeviceState): Procedure<StatusByte> {
  yield* operation.takeCharge();
  const outcome = yield* poll(operation, device, operation.timeout);
  const late = outcome.ibsta & Status.TIMO ? operation.tooLate('No status byte came') : undefined;
  const { data } = operation.check(outcome, { address: device.address, ...late });
  operation.recorder?.carried(NO_BYTES, data);
  return decodeStatusByte(data[0] ?? 0);
}
