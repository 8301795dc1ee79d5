import { Subscription } from 'rxjs';
import { toBytes } from '../../ieee488/bytes.js';
import { beforeExit } from '../../support/exit.js';
import { afterInBackground } from '../../support/time.js';
import { coldOperation } from '../cold-operation.js';
import { HOUSEKEEPING_TIMEOUT, type Operation } from '../operation.js';
import type { Procedure } from '../runtime/task.js';
import type { Scope } from '../scope.js';
import { Dialogue } from './dialogue.js';
import type { Loan } from './loans.js';
import type { DeviceState } from './state.js';

/** How long `keepMask` keeps a mask that is not used. */
const KEEP_TIME = 5000;

/** What will put a device's masks back if no message does. */
interface Reminder {
  readonly atExit: Subscription;
  whenUnused: Subscription;
}

const reminders = new WeakMap<DeviceState, Reminder>();

function* setMask(dialogue: Dialogue, { register, settings }: Loan, mask: number, timeout?: number): Procedure<void> {
  const message = toBytes(`${register} ${mask}${settings.writeTermination}`);
  const outcome = yield* dialogue.device.loans.stuck
    ? dialogue.writePatiently(message, settings.eoi)
    : dialogue.transfer(message, undefined, timeout, settings.eoi);
  dialogue.checkWrite(message, outcome);
  dialogue.operation.check(outcome);
}

/** Adds bits to the user's mask, until `restoreMasks`. */
export function* borrow(dialogue: Dialogue, loan: Loan): Procedure<void> {
  yield* dialogue.takeTurn();
  dialogue.operation.throwIfStopped();
  dialogue.device.loans.lend(loan);
  yield* setMask(dialogue, loan, loan.ours);
}

/** Takes our bits out again, unless the message would complete half of another. */
export function* restoreMasks(dialogue: Dialogue): Procedure<void> {
  const { ledger, loans } = dialogue.device;
  for (const loan of loans.due) {
    if (ledger.halfMessage) return;
    yield* dialogue.takeTurn();
    yield* setMask(dialogue, loan, loan.users, dialogue.operation.timeout);
    loans.putBack(loan);
  }
}

/** As `restoreMasks`, where no operation depends on it: it takes little time, and a failure is only a warning. */
export function* tidyMasks(operation: Operation, device: DeviceState): Procedure<undefined> {
  const [loan] = device.loans.due;
  device.loans.expire();
  if (!loan || !operation.core.connection.link) return undefined;
  try {
    yield* restoreMasks(new Dialogue(operation, device, { ...loan.settings, timeout: HOUSEKEEPING_TIMEOUT }));
  } catch (error) {
    if (error !== operation.stopped) operation.warn(error);
  }
  return undefined;
}

function* tidyUnasked(operation: Operation, device: DeviceState, stillWanted: () => boolean): Procedure<undefined> {
  if (stillWanted()) yield* tidyMasks(operation, device);
  if (operation.recorder?.steps) operation.report();
  return undefined;
}

function tidyInTurn(scope: Scope, device: DeviceState, stillWanted: () => boolean): void {
  coldOperation(scope, 'restoreMasks', device.address, () => ({
    claim: 'turn',
    devices: [device],
    untraced: true,
    run: (operation) => tidyUnasked(operation, device, stillWanted),
  })).subscribe({ error: () => undefined });
}

function reminderOf(root: Scope, device: DeviceState): Reminder {
  const known = reminders.get(device);
  if (known && !known.atExit.closed) return known;
  const atExit = beforeExit(() => tidyInTurn(root, device, () => true));
  const reminder = { atExit, whenUnused: Subscription.EMPTY };
  atExit.add(() => reminder.whenUnused.unsubscribe());
  atExit.add(root.core.closed$.subscribe(() => atExit.unsubscribe()));
  reminders.set(device, reminder);
  return reminder;
}

/** Sees to it that masks which an operation leaves borrowed go back before the process ends, and kept ones in time. */
export function remindOfMasks(scope: Scope, device: DeviceState): void {
  const reminder = reminderOf(scope.root, device);
  reminder.whenUnused.unsubscribe();
  if (!device.loans.kept) return;
  const timer = afterInBackground(KEEP_TIME, () => {
    // A section that still keeps the device would shut any other scope out.
    const open = scope.ancestry.find(({ ended }) => !ended) ?? scope.root;
    // A clear may have made them due meanwhile. After a failure, a message would cost the late reply.
    const wanted = (): boolean => reminder.whenUnused === timer && !device.loans.stuck;
    if (wanted()) tidyInTurn(open, device, wanted);
  });
  reminder.whenUnused = timer;
}
