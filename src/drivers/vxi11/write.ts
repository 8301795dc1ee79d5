import type { Write } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { Core, DeviceError, Flag, MIN_RECEIVE_SIZE } from '../../protocols/vxi11/procedures.js';
import { type Attempt, pause } from './attempt.js';
import { gatewayFailure } from './faults.js';
import type { Channel } from './session.js';
import { SMALL } from './small.js';

const MAX_PIECE = 2 ** 20;
/** The gateway's clock and ours differ by up to so many milliseconds over a call. */
const CLOCK_SLACK = 3;

/** After these, some of a piece may have gone out although the gateway counts all of it. */
const MID_TRANSFER: readonly number[] = [
  DeviceError.NOT_ACCESSIBLE,
  DeviceError.TIMEOUT,
  DeviceError.IO,
  DeviceError.ABORTED,
];

/** Sends a message in pieces, with END on the last. The first takes the remainder, so the last is never a scrap. */
export async function write(attempt: Attempt, channel: Channel, { data, eoi }: Write, small = false): Promise<void> {
  const pieceSize = Math.min(channel.maxRecvSize || MIN_RECEIVE_SIZE, small ? SMALL.piece : MAX_PIECE);
  for (let at = 0; at < data.length;) {
    if (at > 0 && attempt.expired) throw gatewayFailure(DeviceError.TIMEOUT);
    const piece = data.subarray(at, at + ((data.length - at) % pieceSize || pieceSize));
    const flags = eoi && at + piece.length === data.length ? Flag.END : 0;
    const { left } = attempt;
    const timeout = small ? Math.min(Math.max(left, SMALL.shortestTimeout), SMALL.longestTimeout) : left;
    // A small gateway calls every write a success, so only the clock shows one that it gave up.
    const suspectFrom = small ? clock() + timeout - CLOCK_SLACK : Infinity;
    const answer = await attempt
      .once(channel, Core.write, { flags, data: piece }, timeout)
      .catch((thrown: unknown) => attempt.doubt(thrown));
    const error = answer.error || (clock() >= suspectFrom ? DeviceError.TIMEOUT : DeviceError.NONE);
    if (error === DeviceError.LOCKED) {
      await attempt.awaitLock();
      continue;
    }
    const credible = error === DeviceError.NONE || answer.size < piece.length;
    const taken = credible ? Math.min(answer.size, piece.length) : 0;
    at += taken;
    attempt.sent += taken;
    attempt.uncertain = !credible && MID_TRANSFER.includes(error);
    if (error) throw gatewayFailure(error);
    if (taken > 0) continue;
    if (attempt.expired) throw gatewayFailure(DeviceError.TIMEOUT);
    await pause();
  }
}
