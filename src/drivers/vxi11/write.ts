import type { Write } from '../../driver/contract.js';
import { Core, DeviceError, Flag, MIN_RECEIVE_SIZE } from '../../protocols/vxi11/procedures.js';
import { type Attempt, pause } from './attempt.js';
import { gatewayFailure } from './faults.js';
import type { Channel } from './session.js';

const MAX_PIECE = 2 ** 20;

/** After these, some of a piece may have gone out although the gateway counts none or all. */
const MID_TRANSFER: readonly number[] = [
  DeviceError.NOT_ACCESSIBLE,
  DeviceError.TIMEOUT,
  DeviceError.IO,
  DeviceError.ABORTED,
];

export const pieceSizeOf = ({ maxRecvSize }: Channel): number => Math.min(maxRecvSize || MIN_RECEIVE_SIZE, MAX_PIECE);

/** Sends a message in pieces, with END on the last. The first takes the remainder, so the last is never a scrap. */
export async function write(
  attempt: Attempt,
  channel: Channel,
  { data, eoi }: Write,
  pieceSize: number,
): Promise<void> {
  for (let at = 0; at < data.length;) {
    if (at > 0 && attempt.expired) throw gatewayFailure(DeviceError.TIMEOUT);
    const piece = data.subarray(at, at + ((data.length - at) % pieceSize || pieceSize));
    const flags = eoi && at + piece.length === data.length ? Flag.END : 0;
    const { error, size } = await attempt.once(channel, Core.write, { flags, data: piece }).catch((thrown: unknown) => {
      attempt.uncertain = attempt.session.ended;
      throw thrown;
    });
    if (error === DeviceError.LOCKED) {
      await attempt.awaitLock();
      continue;
    }
    // Small gateways report the whole piece whatever happened.
    const credible = error === DeviceError.NONE || size < piece.length;
    const taken = credible ? Math.min(size, piece.length) : 0;
    at += taken;
    attempt.sent += taken;
    attempt.uncertain = !credible && MID_TRANSFER.includes(error);
    if (error) throw gatewayFailure(error);
    if (taken > 0) continue;
    if (attempt.expired) throw gatewayFailure(DeviceError.TIMEOUT);
    await pause();
  }
}
