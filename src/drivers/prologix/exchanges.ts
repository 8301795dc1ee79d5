import type { Exchange } from '../../contract/contract.js';
import { addressesOf } from '../../contract/lower.js';
import { type Address, formatAddress } from '../../ieee488/address.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Status } from '../../ieee488/status.js';
import { type Adapter, addressArguments, mayHaveRunOut, NO_SECONDARIES, surelyAfter } from './adapter.js';
import { sampleSrq } from './calls.js';
import { type Context, reach, waitFor } from './context.js';
import { Failure, incapable } from './failure.js';
import type { Operation } from './operation.js';
import { omission } from './pieces.js';
import { OWN_ADDRESS } from './presence.js';
import { SHORT_WAIT } from './read-round.js';
import { transfer } from './transfer.js';

const MAX_TRIGGERED = 15;

const STALLED_COMMAND = 'The command was not taken in time. Check the GPIB cable, and that a device is on.';

type Of<Kind> = Exchange & { readonly kind: Kind };

/** Why the adapter cannot carry out the exchange. */
export function obstacle({ model }: Adapter, exchange: Exchange): Failure | undefined {
  const { kind } = exchange;
  const addresses = addressesOf(exchange);
  const ar488 = model.make === 'AR488';
  const hasSecondary = addresses.some(({ secondary }) => secondary !== undefined);
  if (ar488 && addresses.some(({ primary }) => primary === OWN_ADDRESS))
    return incapable(`Address ${OWN_ADDRESS} is the AR488's own. Give the instrument another.`);
  if (hasSecondary && model.ignoresSecondaries) return NO_SECONDARIES;
  if (hasSecondary && ar488 && (kind === 'serialPoll' || kind === 'trigger'))
    return incapable('An AR488 cannot poll or trigger a secondary address. Send *STB? or *TRG instead.');
  if (kind === 'trigger' && !ar488 && addresses.length > MAX_TRIGGERED)
    return incapable(`This adapter triggers at most ${MAX_TRIGGERED} devices at once.`);
  if (kind === 'remote' && model.make !== 'Prologix' && !model.recent)
    return incapable('This firmware cannot address a device without writing to it. Any write makes it go remote.');
  const omitted = kind === 'transfer' && exchange.write && omission(exchange.write, model);
  return omitted ? incapable(omitted) : undefined;
}

/** One poll of the selected device. Nothing is sent while it may be under way, in case input cuts it short. */
async function pollOnce(adapter: Adapter, address: Address): Promise<number | undefined> {
  const { recent, beforePoll } = adapter.model;
  // Older AR488 firmware is silent when given an address, and newer firmware reads a null pointer when given none.
  const command = recent ? `++spoll ${address.primary}` : '++spoll';
  adapter.send(beforePoll ? [beforePoll, command] : [command]);
  const answer = (await adapter.answer(surelyAfter(adapter.wait))) ?? (await adapter.catchUp()).join('\n');
  return answer === '' ? undefined : adapter.parseNumber(command, 255, answer);
}

async function serialPoll(context: Context, { address }: Of<'serialPoll'>, op: Operation): Promise<void> {
  const { adapter, replies, warn } = context;
  const reply = replies.of(address);
  for (let time = op.timeout; ; time = op.remaining) {
    await reach(context, address, adapter.limit(Math.max(time, SHORT_WAIT)));
    if (op.ended) return;
    const status = await pollOnce(adapter, address);
    if (status !== undefined) {
      reply.polled(status);
      // A poll that succeeded has used the request up, so it is reported even if the link fails now.
      const srq = !adapter.sensesSrq || (await sampleSrq(adapter).catch(() => true));
      const ibsta = Status.CMPL | (srq ? Status.SRQI : 0);
      const delivered = op.succeed({ data: Uint8Array.of(status), ibsta, holdsReply: reply.ready });
      const reason = `Status byte ${status} came after the poll of ${formatAddress(address)} had timed out. Check the link.`;
      if (!delivered && status & RQS) warn(new Failure('ESTB', reason), address);
      return;
    }
    if (op.aborted || op.remaining < SHORT_WAIT) break;
  }
  if (op.aborted) op.fail({ code: 'EABO' });
  else op.timeOut();
}

async function remote({ adapter, presence }: Context, address: Address): Promise<unknown> {
  // A Prologix always asserts REN, and this setting addresses the device to listen.
  if (adapter.model.make === 'Prologix') return adapter.tell(['++auto 0']);
  if (adapter.drivesRen) await adapter.tell(['++ren 1']);
  return presence.address(address);
}

const COMMANDS = { clear: '++clr', trigger: '++trg', local: '++loc' } as const;

async function command(
  context: Context,
  { kind, addresses }: Of<keyof typeof COMMANDS | 'remote'>,
  op: Operation,
): Promise<void> {
  const { adapter, replies, presence } = context;
  const together = kind === 'trigger' && addresses.length > 1 && adapter.model.make !== 'AR488';
  const wait = waitFor(adapter, op.timeout);
  const tell = async (line: string): Promise<void> => {
    const start = performance.now();
    await adapter.tell([line]);
    if (!mayHaveRunOut(wait, start)) return;
    presence.doubt();
    await presence.requireBus();
    op.timeOut(STALLED_COMMAND);
  };
  for (const address of addresses) {
    await reach(context, address, wait);
    if (op.ended) return;
    if (kind === 'clear') replies.of(address).drop();
    if (kind === 'remote') await remote(context, address);
    else if (!together) await tell(COMMANDS[kind]);
  }
  if (together) await tell(`++trg ${addresses.map(addressArguments).join(' ')}`);
  op.succeed();
}

/** Carries out an exchange. */
export function carryOut(context: Context, exchange: Exchange, op: Operation): Promise<void> {
  if (exchange.kind === 'transfer') return transfer(context, exchange, op);
  return exchange.kind === 'serialPoll' ? serialPoll(context, exchange, op) : command(context, exchange, op);
}
