import type { Read } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { Status } from '../../ieee488/status.js';
import type { Values } from '../../protocols/rpc/xdr.js';
import { Core, DeviceError, Flag, Reason } from '../../protocols/vxi11/procedures.js';
import { type Aborts, UNABORTABLE_READ } from './abort.js';
import { type Attempt, BRIEF, pause } from './attempt.js';
import { gatewayFailure } from './faults.js';
import { type Channel, MAX_READ } from './session.js';

/**
 * The longest single read, in milliseconds, since an abort may turn out not to work. A reply that has begun gets
 * longer: a gateway may lose bytes between reads.
 */
const ABORTABLE_READ = { awaited: 10_000, begun: 60_000 } as const;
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
  readonly aborts: Aborts;
  /** The gateway ignores the terminator, and leaves the device talking after a counted read. */
  readonly small: boolean;
}

async function fetch(
  attempt: Attempt,
  source: Source,
  { count, terminator, resume }: Read,
): Promise<Values<typeof Core.read.results>> {
  const { channel, aborts, small } = source;
  const unabortable = small && terminator !== undefined ? UNTERMINATED_READ : UNABORTABLE_READ;
  const abortable = ABORTABLE_READ[resume === true || attempt.pieces.length > 0 ? 'begun' : 'awaited'];
  const timeout = Math.min(attempt.left, aborts.work ? abortable : unabortable);
  const due = clock() + timeout;
  const args = {
    requestSize: small ? MAX_READ : Math.min(count, MAX_READ),
    flags: terminator === undefined ? 0 : Flag.TERM_CHAR,
    termChar: terminator ?? 0,
  };
  let aborting: Promise<void> | undefined;
  if (aborts.work)
    attempt.onAbort = () => {
      if (!attempt.session.ended) aborting = aborts.endRead(attempt.session, channel, () => !attempt.onAbort, due);
    };
  try {
    return await attempt.once(channel, Core.read, args, timeout);
  } catch (thrown) {
    return attempt.doubt(thrown);
  } finally {
    attempt.onAbort = undefined;
    if (aborting) await aborting;
  }
}

/** Reads up to the count, the terminator or EOI, whichever of them the gateway itself heeds. */
export async function read(attempt: Attempt, source: Source, request: Read): Promise<void> {
  const { count, terminator } = request;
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
    attempt.midReply = undefined;
    const { error, reason, data } = await fetch(attempt, source, { ...request, count: wanted });
    // Small gateways report END with every error.
    const eoi = error === DeviceError.NONE && (reason & Reason.END) !== 0;
    attempt.midReply = error === DeviceError.NONE && !eoi;
    if (take({ data, eoi })) return;
    // An abort that was never answered may strike a later read.
    const struck = error === DeviceError.ABORTED && !source.aborts.work;
    const silent = error === DeviceError.TIMEOUT || struck || (source.small && error === DeviceError.NOT_ACCESSIBLE);
    attempt.uncertain = error === DeviceError.IO;
    if (error && !silent && error !== DeviceError.LOCKED) throw gatewayFailure(error);
    const flowing = data.length > 0 && attempt.impatient;
    if (attempt.expired && !flowing && !aborted())
      throw gatewayFailure(error === DeviceError.LOCKED ? error : DeviceError.TIMEOUT);
    if (data.length === 0 && clock() - started < BRIEF) await pause();
  }
  throw gatewayFailure(DeviceError.ABORTED);
}
