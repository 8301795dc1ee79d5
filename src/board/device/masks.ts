import { toBytes } from '../../ieee488/bytes.js';
import { HOUSEKEEPING_TIMEOUT } from '../operation.js';
import type { Procedure } from '../runtime/task.js';
import type { Dialogue } from './dialogue.js';
import type { Register } from './state.js';

function* setMask(dialogue: Dialogue, register: Register, mask: number, timeout?: number): Procedure<void> {
  const message = toBytes(`${register} ${mask}${dialogue.settings.writeTermination}`);
  const outcome = yield* dialogue.transfer(message, undefined, timeout);
  dialogue.checkWrite(message, outcome);
  dialogue.operation.check(outcome);
}

/** Adds a bit to the user's mask, until `restoreMasks`. */
export function* borrowBit(dialogue: Dialogue, register: Register, users: number, bit: number): Procedure<void> {
  yield* dialogue.takeTurn();
  dialogue.operation.throwIfStopped();
  dialogue.device.unrestored.set(register, { users, ours: users | bit, settings: dialogue.settings });
  yield* setMask(dialogue, register, users | bit);
}

/** Takes our bits out again, unless the message would complete half of another. */
export function* restoreMasks(dialogue: Dialogue): Procedure<void> {
  const { device } = dialogue;
  for (const [register, { users }] of [...device.unrestored].reverse()) {
    if (device.halfMessage) return;
    yield* dialogue.takeTurn();
    yield* setMask(dialogue, register, users, HOUSEKEEPING_TIMEOUT);
    device.unrestored.delete(register);
    // A new message makes an IEEE 488.2 device drop the reply that it owed.
    if (device.owed) Object.assign(device.owed, { until: 0, begun: device.owed.begun === 'no' ? 'no' : 'perhaps' });
  }
}
