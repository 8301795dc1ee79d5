import { quote } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import type { Procedure } from '../runtime/task.js';
import { Reply } from './reply.js';
import type { Dialogue } from './dialogue.js';

/** Reads until the message ends or the device falls silent. Only a message that has no termination may end that way. */
function* readUntilSilent({ operation, settings }: Dialogue, reply: Reply, silence: number): Procedure<Uint8Array> {
  let before = -1;
  while (!reply.ended) {
    before = reply.length;
    yield* reply.readIfAny(reply.room(), silence);
  }
  const data = reply.whole();
  if (data.length !== before || data.length === 0 || settings.readTermination === '') return data;
  const reason = `The device fell silent after ${quote(data, 40)}, before the message's termination. Raise silence, or check readTermination.`;
  throw operation.error({ code: 'EABO', reason }, { data, ibsta: Status.TIMO });
}

/** Emits messages until there have been `count`, or the device has been silent for `silence` ms after its first byte. */
export function* receiveBurst(
  dialogue: Dialogue,
  query: Uint8Array | undefined,
  emit: (message: Uint8Array) => void,
): Procedure<undefined> {
  const { operation, settings } = dialogue;
  const { count = Infinity, silence } = settings;
  const gap = silence ?? settings.timeout;
  let reply = yield* query
    ? Reply.toQuery(dialogue, query, { asker: 'user', unique: true })
    : Reply.toRead(dialogue, 'stream', { burst: { more: count - 1, gap } });
  for (let number = 1; ; number++) {
    reply.followedBy(count - number, gap);
    if (silence !== undefined && number === 1) yield* reply.read(1);
    const message = yield* silence === undefined ? reply.readRest() : readUntilSilent(dialogue, reply, silence);
    operation.report();
    if (message.length > 0) emit(message);
    if (!reply.followed) return undefined;
    operation.record();
    operation.resetClock();
    reply = new Reply(dialogue);
  }
}
