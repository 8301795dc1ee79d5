import type { Read } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { Status } from '../../ieee488/status.js';
import { RpcSilence } from '../../protocols/rpc/client.js';
import type { Values } from '../../protocols/rpc/xdr.js';
import { Core, DEVICE_ABORT, DeviceError, Flag, Reason } from '../../protocols/vxi11/procedures.js';
import { type Attempt, BRIEF, GRACE, pause } from './attempt.js';
import { gatewayFailure } from './faults.js';
import { type Channel, MAX_READ, type Session } from './session.js';

/** The longest single read, in milliseconds, where nothing can end one early. */
const UNABORTABLE_READ = 3000;
/** The same where only a timeout hands over a reply that ends in a terminator without EOI. */
const UNTERMINATED_READ = 250;

/** Bytes from the gateway, and whether the last came with EOI. */
export interface Received {
  readonly data: Uint8Array;
  readonly eoi: boolean;
}

export interface Source {
  readonly channel: Channel;
  /** What a gateway gave beyond the count or the terminator. The next read starts with it. */
  readonly surplus: { held?: Received | undefined };
  readonly abortable: boolean;
  /** The gateway ignores the terminator, and leaves the device talking after a counted read. */
  readonly small: boolean;
}

/**
 * Aborts until the read has ended, since an abort that overtakes its read does nothing. Each one is answered before
 * this resolves, so none is left to strike a later call.
 */
async function abortUntil(session: Session, { lid, abortPort }: Channel, ended: () => boolean): Promise<void> {
  if (session.ended) return;
  const client = session.connect(abortPort, false);
  const patience = clock() + UNABORTABLE_READ;
  let unanswered = false;
  while (!ended() && !unanswered && clock() < patience) {
    unanswered = await client.call(DEVICE_ABORT, { lid }, GRACE).then(
      () => false,
      (error: unknown) => error instanceof RpcSilence,
    );
    if (!ended()) await pause();
  }
  session.disconnect(client);
  if (unanswered || !ended()) session.lose(new Error('it did not carry out an abort'));
}

async function fetch(
  attempt: Attempt,
  source: Source,
  count: number,
  terminator?: number,
): Promise<Values<typeof Core.read.results>> {
  const { channel, abortable, small } = source;
  const unabortable = small && terminator !== undefined ? UNTERMINATED_READ : UNABORTABLE_READ;
  const args = {
    requestSize: small ? MAX_READ : Math.min(count, MAX_READ),
    flags: terminator === undefined ? 0 : Flag.TERM_CHAR,
    termChar: terminator ?? 0,
  };
  let aborting: Promise<void> | undefined;
  if (abortable)
    attempt.onAbort = () => {
      aborting = abortUntil(attempt.session, channel, () => !attempt.onAbort);
    };
  try {
    return await attempt.once(channel, Core.read, args, Math.min(attempt.left, abortable ? Infinity : unabortable));
  } finally {
    attempt.onAbort = undefined;
    if (aborting) await aborting;
  }
}

/** Reads up to the count, the terminator or EOI, whichever of them the gateway itself heeds. */
export async function read(attempt: Attempt, source: Source, { count, terminator }: Read): Promise<void> {
  let wanted = count;
  const aborted = (): boolean => attempt.aborted;

  /** True if that ends the read. */
  function take({ data, eoi }: Received): boolean {
    const found = terminator === undefined ? -1 : data.subarray(0, wanted).indexOf(terminator);
    const length = found < 0 ? Math.min(data.length, wanted) : found + 1;
    if (length > 0) attempt.pieces.push(data.subarray(0, length));
    wanted -= length;
    source.surplus.held = length < data.length ? { data: data.subarray(length), eoi } : undefined;
    // Some gateways answer END and no data when the device has nothing to say.
    attempt.eoi = eoi && !source.surplus.held && wanted < count;
    const end = attempt.eoi || found >= 0;
    if (end) attempt.ibsta |= Status.END;
    return end || wanted === 0;
  }

  if (!aborted() && source.surplus.held && take(source.surplus.held)) return;
  while (!aborted()) {
    const started = clock();
    const { error, reason, data } = await fetch(attempt, source, wanted, terminator).catch((thrown: unknown) => {
      attempt.uncertain = attempt.session.ended;
      throw thrown;
    });
    // Small gateways report END with every error.
    if (take({ data, eoi: error === DeviceError.NONE && (reason & Reason.END) !== 0 })) return;
    const silent = error === DeviceError.TIMEOUT || (source.small && error === DeviceError.NOT_ACCESSIBLE);
    attempt.uncertain = error === DeviceError.IO;
    if (error && !silent && error !== DeviceError.LOCKED) throw gatewayFailure(error);
    const flowing = data.length > 0 && attempt.impatient;
    if (attempt.expired && !flowing && !aborted())
      throw gatewayFailure(error === DeviceError.LOCKED ? error : DeviceError.TIMEOUT);
    if (data.length === 0 && clock() - started < BRIEF) await pause();
  }
  throw gatewayFailure(DeviceError.ABORTED);
}
