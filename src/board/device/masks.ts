import { toBytes } from '../../ieee488/bytes.js';
import { HOUSEKEEPING_TIMEOUT } from '../operation.js';
import type { Procedure } from '../runtime/task.js';
import type { Session } from './session.js';
import type { Register } from './state.js';

function* setMask(session: Session, register: Register, mask: number, timeout?: number): Procedure<void> {
  const message = toBytes(`${register} ${mask}${session.settings.writeTermination}`);
  const outcome = yield* session.transfer(message, undefined, timeout);
  session.checkWrite(message, outcome);
  session.operation.check(outcome);
}

/** Adds a bit to the user's mask, until `restoreMasks`. */
export function* borrowBit(session: Session, register: Register, users: number, bit: number): Procedure<void> {
  yield* session.takeTurn();
  session.operation.throwIfStopped();
  session.device.unrestored.set(register, { users, ours: users | bit, settings: session.settings });
  yield* setMask(session, register, users | bit);
}

/** Takes our bits out again, unless the message would complete half of another. */
export function* restoreMasks(session: Session): Procedure<void> {
  const { device } = session;
  for (const [register, { users }] of [...device.unrestored].reverse()) {
    if (device.halfMessage) return;
    yield* session.takeTurn();
    yield* setMask(session, register, users, HOUSEKEEPING_TIMEOUT);
    device.unrestored.delete(register);
    // A new message makes an IEEE 488.2 device drop the reply that it owed.
    if (device.owed) Object.assign(device.owed, { until: 0, begun: device.owed.begun === 'no' ? 'no' : 'perhaps' });
  }
}
