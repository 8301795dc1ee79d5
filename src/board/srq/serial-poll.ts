import type { Outcome } from '../../contract/contract.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { decodeStatusByte, type StatusByte } from '../../ieee488/status-byte.js';
import type { DeviceState } from '../device/state.js';
import type { Operation } from '../operation.js';
import type { Procedure } from '../runtime/task.js';

/** Polls a device, with the bus held. A request that this uses up is handed on, whatever becomes of the operation. */
export function* poll(
  operation: Operation,
  device: DeviceState,
  timeout: number,
  searching = false,
): Procedure<Outcome> {
  const outcome = yield* operation.exchange({ kind: 'serialPoll', address: device.address, timeout, searching });
  const [byte] = outcome.data;
  if (byte !== undefined) operation.core.requests.polled(device, byte);
  return outcome;
}

export function* readStatusByte(operation: Operation, device: DeviceState): Procedure<StatusByte> {
  yield* operation.takeCharge();
  const outcome = yield* poll(operation, device, operation.timeout);
  const late = outcome.ibsta & Status.TIMO ? operation.tooLate('No status byte came') : undefined;
  const { data } = operation.check(outcome, { address: device.address, ...late });
  operation.recorder?.carried(NO_BYTES, data);
  return decodeStatusByte(data[0] ?? 0);
}
