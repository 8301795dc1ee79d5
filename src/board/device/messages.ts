import { CR, LF, toText } from '../../ieee488/bytes.js';
import type { Procedure } from '../runtime/task.js';
import { beforeWrite } from './recovery.js';
import { Reply } from './reply.js';
import type { Session } from './session.js';
import type { DeviceState } from './state.js';

/** After a write, an owed reply is out of date even for the query that asked for it. */
export function noteWritten(device: DeviceState): void {
  device.written = true;
  if (device.owed) device.owed.message = undefined;
}

export function* write(session: Session, message: Uint8Array): Procedure<undefined> {
  yield* beforeWrite(session);
  yield* session.takeTurn();
  const outcome = yield* session.transfer(message);
  session.operation.recorder?.carried(message.subarray(0, outcome.sent));
  noteWritten(session.device);
  session.checkWrite(message, outcome);
  session.operation.check(outcome);
  return undefined;
}

/** One whole message, after sending the query if there is one. */
export function* receive(session: Session, query?: Uint8Array): Procedure<Uint8Array> {
  return yield* (yield* Reply.begin(session, query)).readRest();
}

/** A message as text, less its termination. */
export function textOf(bytes: Uint8Array, termination: string): string {
  const text = toText(bytes);
  if (termination) return text.endsWith(termination) ? text.slice(0, -termination.length) : text;
  return bytes.at(-1) === LF ? text.slice(0, bytes.at(-2) === CR ? -2 : -1) : text;
}
