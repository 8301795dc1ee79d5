import { clock } from '../../support/time.js';
import { sameBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import type { Procedure } from '../runtime/task.js';
import { restoreMasks } from './masks.js';
import { lastByte, type Dialogue } from './dialogue.js';
import type { OwedReply } from './state.js';

/** The least that a query waits for an owed reply, and how long a reply may pause before it counts as stopped. */
const LEAST_WAIT = 50;
/** The most that a write spends on the rest of a reply that is ready. */
const WRITE_ALLOWANCE = 20;
const DROP_SIZE = 2 ** 20;

type Dropped = 'ended' | 'silent' | 'flowing';

/** Moves on from a message that has ended to the next of its burst, if it has one. */
export function nextOfBurst(owed: OwedReply): OwedReply | undefined {
  if (!owed.burst?.more) return undefined;
  const { more, gap } = owed.burst;
  return Object.assign(owed, { burst: { more: more - 1, gap }, until: clock() + gap, begun: 'no', ending: '' });
}

/** Discards one reply. It waits for it until `waitUntil`, and gives up on one that still flows at `giveUp`. */
function* drop(dialogue: Dialogue, owed: OwedReply, waitUntil: number, giveUp: number): Procedure<Dropped> {
  if (owed.binary) owed.termination = '';
  const read = { count: DROP_SIZE, terminator: lastByte(owed.termination) };
  for (let until = waitUntil; ;) {
    const outcome = yield* dialogue.listen(read, Math.min(until, giveUp));
    if (dialogue.took(owed, outcome) && !nextOfBurst(owed)) return 'ended';
    dialogue.operation.check(outcome);
    const flowing = outcome.data.length > 0 || outcome.uncertain === true;
    if (flowing && clock() >= giveUp) return 'flowing';
    if (flowing) until = Math.max(until, clock() + Math.max(LEAST_WAIT, owed.burst?.gap ?? 0));
    else if (clock() >= Math.min(until, giveUp)) return 'silent';
  }
}

function* dropOrFail(dialogue: Dialogue, owed: OwedReply, waitUntil: number): Procedure<Dropped> {
  const dropped = yield* drop(dialogue, owed, waitUntil, waitUntil + dialogue.settings.timeout);
  if (dropped !== 'flowing') return dropped;
  const reason = 'The device is still sending the reply to an abandoned operation.';
  throw dialogue.operation.error({ code: 'EABO', reason, remedy: 'retryOrClear' }, { ibsta: Status.TIMO });
}

/** Discards the surplus replies that are ready now, and forgets the others. */
function* dropSurplus(dialogue: Dialogue): Procedure<void> {
  const { device } = dialogue;
  while (device.surplus > 0 && device.surplusLike) {
    const { termination, binary, unmarked } = device.surplusLike;
    device.surplus--;
    const owed = Object.assign(dialogue.owe(undefined, termination), { until: clock(), binary });
    const dropped = yield* dropOrFail(dialogue, owed, clock());
    device.owed = undefined;
    if (dropped === 'ended') continue;
    device.surplus = 0;
    device.nextReplySuspect ||= owed.begun === 'yes' && !unmarked;
  }
}

/** What all messages begin with. It says whether anything is left to recover from. */
function* beforeMessage(dialogue: Dialogue): Procedure<boolean> {
  const { device, settings, operation } = dialogue;
  // What a lost link kept a wait for SRQ from putting back. A new wait sees to it itself.
  if (device.unrestored.size > 0 && !operation.core.requests.claims.has(device)) yield* restoreMasks(dialogue);
  if (!dialogue.guarded) {
    device.forgetReplies();
    return false;
  }
  if (device.halfMessage) {
    const reason = 'An earlier write stopped part-way, so the device may hold half a message.';
    throw operation.error({ code: 'EABO', reason, remedy: 'clear' }, { address: device.address });
  }
  if (device.owed && endedUnnoticed(dialogue, device.owed)) device.owed = undefined;
  if (device.owed && (device.owed.wantsClear || settings.recover === 'clear')) yield* dialogue.command('clear');
  return device.owed !== undefined || device.surplus > 0;
}

/** A read timed out for want of the `readTermination` that this operation has. */
const endedUnnoticed = ({ settings: { readTermination } }: Dialogue, owed: OwedReply): boolean =>
  readTermination !== '' && !owed.binary && owed.termination === '' && owed.ending.endsWith(readTermination);

export const isRetry = ({ device: { owed } }: Dialogue, message: Uint8Array): boolean =>
  owed?.message !== undefined && sameBytes(owed.message, message);

/** Makes sure that the next reply answers this message. */
export function* beforeQuery(dialogue: Dialogue, message: Uint8Array): Procedure<void> {
  const { device } = dialogue;
  if (!(yield* beforeMessage(dialogue))) return;
  const { owed } = device;
  const retry = isRetry(dialogue, message);
  if (retry && owed?.begun === 'no') return;
  if (owed) {
    const dropped = yield* dropOrFail(dialogue, owed, Math.max(retry ? 0 : owed.until, clock() + LEAST_WAIT));
    if (dropped === 'silent' && retry && owed.begun === 'perhaps') {
      owed.begun = 'no';
      return;
    }
    device.nextReplySuspect = dropped === 'silent' && (device.nextReplySuspect || owed.begun === 'yes');
    device.owed = undefined;
  }
  yield* dropSurplus(dialogue);
}

/** A write never waits for a reply, but drops what is there and could never be emitted. */
export function* beforeWrite(dialogue: Dialogue): Procedure<void> {
  const { device } = dialogue;
  if (!(yield* beforeMessage(dialogue))) return;
  const { owed } = device;
  if (!owed) yield* dropSurplus(dialogue);
  if (!owed || owed.begun === 'no') return;
  const dropped = yield* drop(dialogue, owed, clock(), clock() + WRITE_ALLOWANCE);
  // If a reply that flowed before the write is silent after it, the device has dropped it.
  if (dropped === 'flowing') owed.begun = 'perhaps';
  else if (dropped === 'silent' && owed.begun !== 'yes') owed.begun = 'no';
  else device.owed = undefined;
  device.nextReplySuspect ||= dropped === 'silent' && owed.begun === 'yes';
}

/** A read collects a late reply, but not the tail of one. */
export function* beforeRead(dialogue: Dialogue): Procedure<void> {
  const { device, operation } = dialogue;
  if (!dialogue.guarded) device.forgetReplies();
  const { owed } = device;
  if (!owed || owed.begun === 'no') return;
  if (!endedUnnoticed(dialogue, owed)) {
    yield* operation.takeCharge();
    if ((yield* dropOrFail(dialogue, owed, clock() + operation.remaining())) === 'silent') {
      const reason = 'The rest of a half-read reply, which has to be dropped first, did not come.';
      throw operation.error({ code: 'EABO', reason, remedy: 'retryOrClear' }, { ibsta: Status.TIMO });
    }
  }
  device.owed = undefined;
}
