import type { Exchange, Read, Write } from '../../contract/contract.js';
import { type Address, formatAddress, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Status } from '../../ieee488/status.js';
import { type Adapter, addressArguments } from './adapter.js';
import { COMMAND_WAIT, listenersAt, listensAt, OWN_ADDRESS, sampleSrq } from './calls.js';
import { Failure, incapable } from './failure.js';
import type { Operation } from './operation.js';
import { piecesOf, wouldLoseBytes } from './pieces.js';
import { planRead, SHORT_WAIT } from './read-plan.js';
import { readRound } from './read-round.js';
import type { Replies } from './replies.js';

/** A write that takes as long as its wait may have been cut, so the wait must be well above the link's own delay. */
const SHORTEST_WRITE_WAIT = 500;
const MAX_TRIGGERED = 15;

const STALLED_WRITE = 'The device did not take the message in time. Check that it is on, at this address and not busy.';
const STALLED_COMMAND = 'The command was not taken in time. Check the GPIB cable, and that a device is on.';

type Of<Kind> = Exchange & { readonly kind: Kind };

export interface Context {
  readonly adapter: Adapter;
  readonly replies: Replies;
  /** Whether another operation is waiting for the adapter. */
  readonly contended: () => boolean;
  /** Lets the watchers that are due take their samples, in a pause of a long transfer. */
  readonly sample: () => Promise<void>;
  readonly warn: (failure: Failure, address: Address) => void;
}

/** Why the adapter cannot carry out the exchange. */
export function obstacle({ model }: Adapter, exchange: Exchange): Failure | undefined {
  const { kind } = exchange;
  const addresses = 'addresses' in exchange ? exchange.addresses : [exchange.address];
  const ar488 = model.make === 'AR488';
  if (ar488 && addresses.some(({ primary }) => primary === OWN_ADDRESS))
    return incapable(`Address ${OWN_ADDRESS} is the AR488's own. Give the instrument another.`);
  if (
    ar488 &&
    (kind === 'serialPoll' || kind === 'trigger') &&
    addresses.some(({ secondary }) => secondary !== undefined)
  )
    return incapable('An AR488 cannot poll or trigger a secondary address. Send *STB? or *TRG instead.');
  if (kind === 'trigger' && !ar488 && addresses.length > MAX_TRIGGERED)
    return incapable(`This adapter triggers at most ${MAX_TRIGGERED} devices at once.`);
  if (kind === 'remote' && model.make !== 'Prologix' && !model.recent)
    return incapable('This firmware cannot address a device without writing to it. Any write makes it go remote.');
  if (kind === 'transfer' && exchange.write && wouldLoseBytes(exchange.write, model))
    return incapable(
      'This AR488 firmware would leave CR, LF and ESC out of the message. Update it to 0.51.29 or later.',
    );
  return undefined;
}

/** Selects a device. The first time, an AR488 gets REN, and forgets a listener that an earlier program left it. */
async function select(adapter: Adapter, address: Address, wait: number): Promise<void> {
  await adapter.select(address, wait);
  if (adapter.model.make !== 'AR488' || adapter.usedBus) return;
  await adapter.ask(adapter.drivesRen && !adapter.renChosen ? ['++ren 1', '++unl'] : ['++unl'], wait);
  adapter.usedBus = true;
}

async function isAbsent(adapter: Adapter, { primary, secondary }: Address): Promise<boolean> {
  const sad = secondary === undefined ? NO_SAD : SECONDARY_BASE + secondary;
  return adapter.model.recent && !listensAt(await listenersAt(adapter, primary), sad);
}

const waitFor = (adapter: Adapter, op: Operation): number => adapter.limit(Math.max(op.remaining, SHORTEST_WRITE_WAIT));

/** An adapter drops the rest of a line, and says nothing, when a byte is held up for the whole wait. Only time tells. */
async function deliver(adapter: Adapter, lines: readonly string[], wait: number): Promise<boolean> {
  const start = performance.now();
  const others = await adapter.tell(lines, wait);
  // The line was done with when the fence's answer began, however slowly the rest of that came.
  return (others.length === 0 ? adapter.wire.latency : performance.now() - start) < wait - 1;
}

async function send(context: Context, address: Address, write: Write, wait: number, op: Operation): Promise<void> {
  const { adapter } = context;
  for (const { lines, data } of piecesOf(write, adapter.model)) {
    if (op.sent > 0) await context.sample();
    if (op.ended) return;
    op.writing = data.length < write.data.length ? 'part' : 'whole';
    if (await deliver(adapter, lines, wait)) {
      op.writing = undefined;
      op.sent += data.length;
    } else if (op.sent === 0 && (await isAbsent(adapter, address))) op.fail({ code: 'ENOL' }, { uncertain: false });
    else op.timeOut(STALLED_WRITE);
  }
}

async function receive(context: Context, address: Address, read: Read, op: Operation): Promise<void> {
  const { adapter, replies, contended } = context;
  const reply = replies.of(address);
  const terminated = read.terminator !== undefined;
  // A talker that is read by its terminator may have no EOI, and never stop by itself.
  const interrupt = (): boolean => !reply.wanted && (terminated || contended());
  while (!op.ended) {
    replies.arriving = reply;
    await readRound(adapter, reply, planRead(adapter.model, reply, read.terminator, op.remaining), interrupt);
    replies.arriving = undefined;
    if (op.remaining <= 0) op.timeOut();
    await context.sample();
  }
}

async function transfer(context: Context, { address, write, read }: Of<'transfer'>, op: Operation): Promise<void> {
  const { adapter, replies } = context;
  const wait = waitFor(adapter, op);
  await select(adapter, address, wait);
  if (write && !op.ended) {
    replies.of(address).drop();
    await send(context, address, write, wait, op);
    if (!read) op.succeed();
    else if (op.aborted) op.fail({ code: 'EABO' });
    else replies.of(address).serve(read, op);
  }
  if (read) await receive(context, address, read, op);
}

/** One poll of the selected device. Nothing is sent while it may be under way, in case input cuts it short. */
async function pollOnce(adapter: Adapter, address: Address, wait: number): Promise<number | undefined> {
  // Older AR488 firmware is silent when given an address, and newer firmware reads a null pointer when given none.
  const command = adapter.model.recent ? `++spoll ${address.primary}` : '++spoll';
  adapter.wire.take();
  adapter.wire.send([`++read_tmo_ms ${wait}`, command]);
  const heard = await adapter.wire.until((text) => text.endsWith('\n'), wait);
  const answers = adapter.accepted(await adapter.fence(heard ? [] : adapter.leadIn, wait, heard));
  return answers.length === 0 ? undefined : adapter.parseNumber(command, 255, answers);
}

async function serialPoll(context: Context, { address }: Of<'serialPoll'>, op: Operation): Promise<void> {
  const { adapter, replies, warn } = context;
  await select(adapter, address, COMMAND_WAIT);
  while (!op.ended) {
    const status = await pollOnce(adapter, address, adapter.limit(Math.max(op.remaining, SHORT_WAIT)));
    if (status !== undefined) {
      // A poll that succeeded has used the request up, so it is reported even if the link fails now.
      const srq = !adapter.sensesSrq || (await sampleSrq(adapter).catch(() => true));
      const ibsta = Status.CMPL | (srq ? Status.SRQI : 0);
      const delivered = op.succeed({ data: Uint8Array.of(status), ibsta, holdsReply: replies.of(address).ready });
      const reason = `Status byte ${status} came after the poll of ${formatAddress(address)} had timed out. Check the link.`;
      if (!delivered && status & RQS) warn(new Failure('ESTB', reason), address);
    } else if (op.aborted) op.fail({ code: 'EABO' });
    else if (op.remaining <= 0) op.timeOut();
  }
}

async function remote(adapter: Adapter, { primary }: Address): Promise<unknown> {
  // A Prologix always asserts REN, and this setting addresses the device to listen.
  if (adapter.model.make === 'Prologix') return adapter.tell(['++auto 0'], COMMAND_WAIT);
  if (adapter.drivesRen) await adapter.tell(['++ren 1']);
  return listenersAt(adapter, primary);
}

const COMMANDS = { clear: '++clr', trigger: '++trg', local: '++loc' } as const;

async function command(
  { adapter, replies }: Context,
  { kind, addresses }: Of<keyof typeof COMMANDS | 'remote'>,
  op: Operation,
): Promise<void> {
  const together = kind === 'trigger' && addresses.length > 1 && adapter.model.make !== 'AR488';
  const wait = waitFor(adapter, op);
  const tell = async (line: string): Promise<void> => {
    if (!(await deliver(adapter, [line], wait))) op.timeOut(STALLED_COMMAND);
  };
  for (const address of addresses) {
    await select(adapter, address, wait);
    if (op.ended) return;
    if (kind === 'clear') replies.of(address).drop();
    if (kind === 'remote') await remote(adapter, address);
    else if (!together) await tell(COMMANDS[kind]);
  }
  if (together) await tell(`++trg ${addresses.map(addressArguments).join(' ')}`);
  op.succeed();
}

/** Carries out an exchange. A read with no write must have been given to its reply's `serve`. */
export function carryOut(context: Context, exchange: Exchange, op: Operation): Promise<void> {
  if (exchange.kind === 'transfer') return transfer(context, exchange, op);
  return exchange.kind === 'serialPoll' ? serialPoll(context, exchange, op) : command(context, exchange, op);
}
