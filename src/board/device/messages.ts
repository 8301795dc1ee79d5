import { CR, LF, toText } from '../../ieee488/bytes.js';
import type { Procedure } from '../runtime/task.js';
import { beforeWrite } from './recovery.js';
import { Reply } from './reply.js';
import type { Dialogue } from './dialogue.js';
import type { DeviceState } from './state.js';

/** After a write, an owed reply is out of date even for the query that asked for it. */
export function noteWritten(device: DeviceState): void {
  device.written = true;
  if (device.owed) device.owed.message = undefined;
}

export function* write(dialogue: Dialogue, message: Uint8Array): Procedure<undefined> {
  yield* beforeWrite(dialogue);
  yield* dialogue.takeTurn();
  const outcome = yield* dialogue.transfer(message);
  dialogue.operation.recorder?.carried(message.subarray(0, outcome.sent));
  noteWritten(dialogue.device);
  dialogue.checkWrite(message, outcome);
  dialogue.operation.check(outcome);
  return undefined;
}

/** One whole message, after sending the query if there is one. */
export function* receive(dialogue: Dialogue, query?: Uint8Array): Procedure<Uint8Array> {
  return yield* (yield* Reply.begin(dialogue, query)).readRest();
}

/** A message as text, less its termination. */
export function textOf(bytes: Uint8Array, termination: string): string {
  const text = toText(bytes);
  if (termination) return text.endsWith(termination) ? text.slice(0, -termination.length) : text;
  return bytes.at(-1) === LF ? text.slice(0, bytes.at(-2) === CR ? -2 : -1) : text;
}
