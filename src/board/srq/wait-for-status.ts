import type { Outcome } from '../../contract/contract.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { decodeStatusByte, has, type StatusByte } from '../../ieee488/status-byte.js';
import type { Dialogue } from '../device/dialogue.js';
import { forsakeRead } from '../device/messages.js';
import type { Procedure } from '../runtime/task.js';
import { poll, POLL_TIMEOUT, pollUntil } from './serial-poll.js';

/** Polls until a status byte has all these bits. Anyone's poll counts, since a poll clears some bits. */
export function* waitForStatus(dialogue: Dialogue, mask: number): Procedure<StatusByte> {
  const { operation, device, settings } = dialogue;
  const { claims } = operation.core.requests;
  const { locks } = operation.scope;
  let latest: number | undefined;
  const met = (): boolean => latest !== undefined && has(latest, mask);
  const enough = (outcome: Outcome): boolean => {
    // A busy device may leave a poll unanswered.
    if (!(outcome.ibsta & Status.TIMO)) operation.check(outcome);
    return met();
  };
  yield* dialogue.takeTurn();
  operation.allowAtLeast(0);
  claims.set(device, (byte) => {
    if (!met()) latest = byte;
    return false;
  });
  device.waiting = operation;
  locks.setOpen(device, true);
  try {
    if (!enough(yield* poll(operation, device, POLL_TIMEOUT)))
      yield* pollUntil(operation, device, enough, settings.every);
  } finally {
    if (!met() || operation.stopped) forsakeRead(dialogue, mask);
    claims.delete(device);
    device.waiting = undefined;
    locks.setOpen(device, false);
  }
  if (latest !== undefined) operation.recorder?.carried(NO_BYTES, Uint8Array.of(latest));
  if (latest !== undefined && met()) return decodeStatusByte(latest);
  const what =
    latest === undefined ? 'No status byte came' : `The status byte, last ${latest}, did not get the bits ${mask}`;
  throw operation.error({ code: 'EABO', ...operation.tooLate(what) }, { ibsta: Status.TIMO | Status.CMPL });
}
