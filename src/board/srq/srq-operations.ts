import { ESB, has, MAV, RQS } from '../../ieee488/status-byte.js';
import { write } from '../device/messages.js';
import { beforeQuery, isRetry } from '../device/recovery.js';
import { Reply } from '../device/reply.js';
import type { Dialogue } from '../device/dialogue.js';
import type { Procedure } from '../runtime/task.js';
import { SrqWait } from './srq-wait.js';

/** Operation Complete, in the standard event status register. */
const OPC = 0x01;

function* enableMav(dialogue: Dialogue, wait: SrqWait, query: Uint8Array): Procedure<void> {
  // A retry goes out at once, and asking for the mask now could fetch the owed reply instead.
  const known = dialogue.guarded && isRetry(dialogue, query) ? dialogue.device.owed?.masks : undefined;
  if (known) {
    wait.masks = known;
    yield* beforeQuery(dialogue, query);
  }
  const users = yield* wait.userMask('*SRE');
  wait.interest = { awaited: MAV, ours: MAV, users };
  if (users & ~MAV) yield* wait.baseline();
  yield* wait.enable('*SRE', MAV);
}

function* expectReady(dialogue: Dialogue, wait: SrqWait, query: Uint8Array, ready: number): Procedure<void> {
  yield* beforeQuery(dialogue, query);
  yield* wait.baseline();
  wait.interest = { awaited: ready | RQS, ours: ready, users: 0xff };
}

/** Reads a reply that is binary data. */
type Collect = (reply: Reply) => Procedure<Uint8Array>;

function* askAndAwait(dialogue: Dialogue, wait: SrqWait, query: Uint8Array, collect?: Collect): Procedure<Uint8Array> {
  const { ready } = dialogue.settings;
  yield* ready === undefined ? enableMav(dialogue, wait, query) : expectReady(dialogue, wait, query, ready);
  yield* dialogue.takeTurn();
  const reply = new Reply(dialogue, query);
  if (collect) reply.endAt('');
  const owed = yield* reply.ask();
  if (owed && ready === undefined) owed.masks = wait.masks;
  yield* wait.request();
  return yield* collect ? collect(reply) : reply.readRest();
}

export function queryOnSrq(dialogue: Dialogue, query: Uint8Array, collect?: Collect): Procedure<Uint8Array> {
  const wait = new SrqWait(dialogue);
  return wait.around(askAndAwait(dialogue, wait, query, collect));
}

function* writeAndAwait(dialogue: Dialogue, wait: SrqWait, message: Uint8Array): Procedure<undefined> {
  const { operation, device } = dialogue;
  const events = yield* wait.userMask('*ESE');
  const reasons = yield* wait.userMask('*SRE');
  if (reasons !== 0) yield* wait.baseline();
  // Only reading the register clears an earlier completion, short of *CLS.
  yield* wait.ask('*ESR');
  wait.interest = { awaited: ESB, ours: ESB, users: reasons };
  yield* wait.enable('*ESE', OPC);
  yield* wait.enable('*SRE', ESB);
  yield* write(dialogue, message);
  for (;;) {
    const { byte, own } = yield* wait.request();
    const happened = yield* wait.ask('*ESR');
    // Only now does it show whether an event of the user's own was behind the request too.
    const usersToo = has(reasons, ESB) && (happened & events & ~OPC) !== 0;
    if (usersToo && has(byte, RQS) && own) operation.core.requests.deliver(device, byte);
    if (has(happened, OPC)) return undefined;
  }
}

export function whenComplete(dialogue: Dialogue, message: Uint8Array): Procedure<undefined> {
  const wait = new SrqWait(dialogue);
  return wait.around(writeAndAwait(dialogue, wait, message));
}
