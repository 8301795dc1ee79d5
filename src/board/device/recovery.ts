// Carries out the ledger's answers. It decides nothing.
import { clock } from '../../support/time.js';
import { toBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import type { Procedure } from '../runtime/task.js';
import { lastByte } from './arrival.js';
import { type Dialogue, mayHaveArrived, wasOnlyCutShort } from './dialogue.js';
import { LEAST_WAIT } from './ledger.js';
import type { Drop, Intent, Step } from './ledger-terms.js';
import { restoreMasks } from './masks.js';

/** The most that a hurried step spends on a reply that is ready. */
const HURRIED_ALLOWANCE = 20;
const DROP_SIZE = 2 ** 20;

/** Discards the oldest owed reply, or says why it could not. One that pauses for `LEAST_WAIT` counts as silent. */
function* discard(dialogue: Dialogue, step: Drop): Procedure<'silent' | 'talking' | undefined> {
  const { ledger } = dialogue.device;
  const giveUp = Math.max(step.until, clock()) + (step.hurried ? HURRIED_ALLOWANCE : dialogue.settings.timeout);
  for (let { until } = step, shape = ledger.owed; shape; shape = ledger.owed) {
    const { termination, binary, burst } = shape;
    const read = { count: DROP_SIZE, terminator: binary ? undefined : lastByte(termination), binary };
    const outcome = yield* dialogue.listen(read, Math.min(until, giveUp));
    if (ledger.received(outcome, clock()) && ledger.ended(clock()) !== 'more') break;
    if (!wasOnlyCutShort(outcome)) dialogue.operation.check(outcome);
    const talking = outcome.data.length > 0 || outcome.uncertain === true;
    if (talking && clock() >= giveUp) return 'talking';
    if (talking) until = Math.max(until, clock() + Math.max(LEAST_WAIT, burst?.gap ?? 0));
    else if (clock() >= Math.min(until, giveUp)) return 'silent';
  }
  return undefined;
}

function* drop(dialogue: Dialogue, step: Drop): Procedure<void> {
  const { operation, device } = dialogue;
  const trouble = yield* discard(dialogue, step);
  if (trouble === 'talking' && !step.hurried) {
    const reason = 'The device is still sending the reply to an abandoned operation.';
    throw operation.error({ code: 'EABO', reason, remedy: 'retryOrClear' }, { ibsta: Status.TIMO });
  }
  if (trouble) device.ledger.gaveUp(step, trouble, clock());
  if (trouble && step.silence === 'fail') {
    const reason = `No reply came within ${operation.timeout} ms, and one that the device owes has to be dropped first.`;
    throw operation.error({ code: 'EABO', reason, remedy: 'retryOrClear' }, { ibsta: Status.TIMO });
  }
}

function* askLandmark(dialogue: Dialogue, intent: Intent): Procedure<void> {
  const { operation, device, settings } = dialogue;
  const message = toBytes(`*SRE?${settings.writeTermination}`);
  yield* dialogue.takeTurn();
  const outcome = yield* dialogue.writePatiently(message, settings.eoi);
  if (mayHaveArrived(message, outcome)) device.ledger.askedLandmark(intent, clock());
  dialogue.checkWrite(message, outcome);
  operation.check(outcome);
}

function* carryOut(dialogue: Dialogue, intent: Intent, step: Step): Procedure<void> {
  if (step.action === 'drop') yield* drop(dialogue, step);
  else if (step.action === 'askLandmark') yield* askLandmark(dialogue, intent);
  else if (step.action === 'clear') yield* dialogue.command('clear');
  else {
    const reason = 'An earlier write stopped part-way, so the device may hold half a message.';
    throw dialogue.operation.error({ code: 'EABO', reason, remedy: 'clear' }, { address: dialogue.device.address });
  }
}

/** Does what has to come before the intent. None of it is on the operation's clock. */
export function* recover(dialogue: Dialogue, intent: Intent): Procedure<void> {
  const { ledger, loans } = dialogue.device;
  for (let step = ledger.next(intent, clock()); step.action !== 'go'; step = ledger.next(intent, clock()))
    yield* carryOut(dialogue, intent, step);
  // A read needs no message, and one would make the device drop the reply. A trigger must not wait for a busy device.
  if (intent.kind === 'query' || intent.kind === 'write' || (intent.kind === 'trigger' && !loans.stuck)) {
    loans.expire();
    if (loans.due.length > 0) yield* restoreMasks(dialogue);
    if (intent.message) loans.sending(intent.message);
  }
}

/** For a clean-up's query. If the ledger finds the wait for an owed reply too long, gives that reply's deadline. */
export function* cutWaitShort(dialogue: Dialogue, message: Uint8Array): Procedure<number | undefined> {
  const { ledger } = dialogue.device;
  const intent = { kind: 'query', message, settings: dialogue.settings } as const;
  if (ledger.distantDeadline(intent, clock()) === undefined) return undefined;
  yield* drop(dialogue, { action: 'drop', until: clock() + dialogue.settings.timeout, silence: 'keep' });
  return ledger.distantDeadline(intent, clock());
}

/** Recovers and takes the bus. Others may have used that meanwhile, so the ledger has the last word. */
export function* prepare(dialogue: Dialogue, intent: Intent): Procedure<void> {
  const { ledger } = dialogue.device;
  for (;;) {
    yield* recover(dialogue, intent);
    yield* dialogue.takeTurn();
    const step = ledger.owed && ledger.next(intent, clock());
    if (!step || step.action === 'go') return;
    yield* carryOut(dialogue, intent, step);
  }
}
