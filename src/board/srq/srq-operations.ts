import { ESB, has, MAV, RQS } from '../../ieee488/status-byte.js';
import type { Dialogue } from '../device/dialogue.js';
import { type Collect, forsakeRead, write } from '../device/messages.js';
import { recover } from '../device/recovery.js';
import { Reply } from '../device/reply.js';
import type { Procedure } from '../runtime/task.js';
import { OPC, Registers } from './registers.js';
import { SrqWait } from './srq-wait.js';

/** With `collect`, the reply is binary data. */
function* askAndAwait(reply: Reply, wait: SrqWait, collect?: Collect): Procedure<Uint8Array> {
  if (collect) reply.endAt('');
  yield* reply.ask();
  yield* wait.request('moreTimeOrQuery');
  reply.ready = true;
  return yield* collect ? collect(reply) : reply.readRest();
}

function* queryOnMav(
  dialogue: Dialogue,
  wait: SrqWait,
  registers: Registers,
  query: Uint8Array,
  collect?: Collect,
): Procedure<Uint8Array> {
  const users = yield* registers.usersMask('*SRE');
  wait.interest = { awaited: MAV, ours: MAV, users };
  if (users & ~MAV && !registers.kept) yield* wait.baseline();
  yield* registers.enable('*SRE', MAV);
  const reply = yield* Reply.toQuery(dialogue, query, { asker: 'user', landmark: registers.landmark(MAV) });
  return yield* askAndAwait(reply, wait, collect);
}

/** For a device that the user has set up to request service with these status bits. */
function* expectReady(dialogue: Dialogue, wait: SrqWait, ready: number, query?: Uint8Array): Procedure<void> {
  yield* recover(dialogue, { kind: 'query', message: query, settings: dialogue.settings });
  yield* wait.baseline();
  wait.interest = { awaited: ready | RQS, ours: ready };
}

function* queryOnReady(
  dialogue: Dialogue,
  wait: SrqWait,
  ready: number,
  query: Uint8Array,
  collect?: Collect,
): Procedure<Uint8Array> {
  yield* expectReady(dialogue, wait, ready, query);
  return yield* askAndAwait(yield* Reply.toQuery(dialogue, query), wait, collect);
}

export function queryOnSrq(dialogue: Dialogue, query: Uint8Array, collect?: Collect): Procedure<Uint8Array> {
  const { ready } = dialogue.settings;
  const wait = new SrqWait(dialogue);
  if (ready !== undefined) return wait.around(queryOnReady(dialogue, wait, ready, query, collect));
  const registers = new Registers(dialogue, wait);
  return wait.around(registers.borrowing('reply', query, queryOnMav(dialogue, wait, registers, query, collect)));
}

function* completeOnOpc(
  dialogue: Dialogue,
  wait: SrqWait,
  registers: Registers,
  message: Uint8Array,
): Procedure<undefined> {
  const { operation, device } = dialogue;
  const events = yield* registers.usersMask('*ESE');
  const reasons = yield* registers.usersMask('*SRE');
  if (reasons !== 0 && !(registers.kept && events === 0)) yield* wait.baseline();
  // Only reading the register clears an earlier completion or event, short of *CLS.
  if (!(registers.kept && events === 0)) yield* registers.takeEvents();
  wait.interest = { awaited: ESB, ours: ESB, users: reasons };
  yield* registers.enable('*ESE', OPC);
  yield* registers.enable('*SRE', ESB);
  let mayBeEarlier = device.loans.completionPending;
  device.loans.completionPending = true;
  yield* write(dialogue, message);
  for (let happened = 0; !has(happened, OPC);) {
    const { byte, own } = yield* wait.request();
    happened = yield* registers.takeEvents();
    // Only now does it show whether an event of the user's own was behind the request too.
    const usersToo = has(reasons, ESB) && (happened & events & ~OPC) !== 0;
    if (usersToo && has(byte, RQS) && own) operation.core.requests.deliver(device, byte);
    if (!mayBeEarlier || !has(happened, OPC)) continue;
    // That may have been an abandoned operation's completion. The device has parsed our command now, so the next cannot be.
    mayBeEarlier = false;
    happened = yield* registers.takeEvents('*OPC;*ESR?');
  }
  device.loans.completionPending = false;
  return undefined;
}

function* completeOnReady(dialogue: Dialogue, wait: SrqWait, ready: number, message: Uint8Array): Procedure<undefined> {
  yield* expectReady(dialogue, wait, ready);
  yield* write(dialogue, message);
  try {
    yield* wait.request();
  } catch (error) {
    forsakeRead(dialogue, ready);
    throw error;
  }
  return undefined;
}

/** Without the option `ready`, the message ends in `*OPC`. */
export function whenComplete(dialogue: Dialogue, message: Uint8Array): Procedure<undefined> {
  const { ready } = dialogue.settings;
  const wait = new SrqWait(dialogue);
  if (ready !== undefined) return wait.around(completeOnReady(dialogue, wait, ready, message));
  const registers = new Registers(dialogue, wait);
  return wait.around(registers.borrowing('completion', undefined, completeOnOpc(dialogue, wait, registers, message)));
}
