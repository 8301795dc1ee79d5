import type { Exchange, Read, Write } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import { afterInBackground } from '../../support/time.js';
import { mayHaveRunOut, patienceFor, RECEIPT, surelyAfter } from './adapter.js';
import { type Context, reach, waitFor } from './context.js';
import { linkLost } from './failure.js';
import type { Operation } from './operation.js';
import { piecesOf } from './pieces.js';
import { ReadRound, SHORT_WAIT } from './read-round.js';

const STALLED_WRITE = 'The device did not take the message in time. Check that it is on, at this address and not busy.';

/** Ends a write that was not confirmed in time, with the reason. Whatever a read behind it brings is dropped. */
async function explainStall({ adapter, presence }: Context, address: Address, op: Operation): Promise<void> {
  // A device that is still taking the message when the link is given up may hold half of it.
  const limit = afterInBackground(patienceFor(adapter.wait), () => op.timeOut(STALLED_WRITE));
  await adapter.catchUp().finally(() => limit.unsubscribe());
  await adapter.checkForRestart();
  presence.doubt();
  const absent = op.sent === 0 && (await presence.absence(address));
  if (absent) op.fail(absent, { uncertain: false });
  else op.timeOut(STALLED_WRITE);
}

/**
 * Sends the message piece by piece. An adapter drops bytes, and says nothing, when one is held up for the whole wait, so
 * a piece counts only if its receipt comes sooner. The round that `thenRead` gives goes out with the last piece.
 */
async function send(
  context: Context,
  address: Address,
  write: Write,
  op: Operation,
  thenRead: () => ReadRound | undefined,
): Promise<ReadRound | undefined> {
  const { adapter, presence } = context;
  const { wait } = adapter;
  let round: ReadRound | undefined;
  // A write to nobody must not pass for half a message.
  if (adapter.model.busProbe) op.waitWhile(() => op.writing !== undefined && op.sent === 0);
  for (const { lines, data, eoi } of piecesOf(write, adapter.model)) {
    if (op.sent > 0) await context.sample();
    if (op.ended) return undefined;
    const start = performance.now();
    const piece = [...adapter.change({ eoi: Number(eoi) }), ...lines, RECEIPT.query];
    round = op.sent + data.length === write.data.length ? thenRead() : undefined;
    op.writing = data.length < write.data.length ? 'part' : 'whole';
    adapter.send([...piece, ...(round?.lines ?? [])]);
    if ((await adapter.answer(surelyAfter(wait))) !== RECEIPT.answer || mayHaveRunOut(wait, start)) {
      await explainStall(context, address, op);
      return undefined;
    }
    op.writing = undefined;
    op.sent += data.length;
    presence.tookWrite(address);
  }
  return round;
}

async function startRound(
  { adapter, replies }: Context,
  address: Address,
  read: Read,
  time: number,
): Promise<ReadRound> {
  const round = new ReadRound(adapter, replies.of(address), read, time);
  // The receipt shows when the read begins, so that silence after it is the device's.
  adapter.send([RECEIPT.query, ...round.lines]);
  if ((await adapter.promptAnswer()) === RECEIPT.answer) return round;
  throw adapter.wire.lose(linkLost('The adapter is out of step. Check that no other program uses it.'));
}

/** A write, a read or both. A read with no write must have been given to its reply's `serve`. */
export async function transfer(
  context: Context,
  { address, write, read }: Exchange & { readonly kind: 'transfer' },
  op: Operation,
): Promise<void> {
  const { adapter, replies, presence, contended } = context;
  const reply = replies.of(address);
  // The same wait as last time needs no command, so the moments that have passed are not taken off it.
  const time = Math.min(op.timeout, op.remaining + 50);
  const absent = write && (await presence.absence(address));
  if (absent) throw absent;
  await reach(context, address, write ? waitFor(adapter, time) : adapter.limit(Math.max(time, 100)));

  let round: ReadRound | undefined;
  if (write && !op.ended) {
    reply.wrote(write.data);
    // Behind a write to nobody, a read would take a whole wait more.
    const readsAtOnce = (): boolean => !op.aborted && presence.expects(address);
    const timeLeft = (): number => (op.sent === 0 ? time : op.remaining);
    round = await send(context, address, write, op, () =>
      read && readsAtOnce() ? new ReadRound(adapter, reply, read, timeLeft()) : undefined,
    );
    if (!read) op.succeed();
    else if (op.aborted) op.fail({ code: 'EABO' });
    else reply.serve(read, op);
  }

  for (let next = write ? op.remaining : time; read && (round ?? !op.ended); next = op.remaining) {
    replies.arriving = reply;
    await (round ?? (await startRound(context, address, read, next))).listen(() => !reply.wanted && contended());
    round = replies.arriving = undefined;
    if (op.remaining < SHORT_WAIT) op.timeOut();
    await context.sample();
  }
}
