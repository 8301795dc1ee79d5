import type { Exchange, Write } from '../../contract/contract.js';
import { lower } from '../../contract/lower.js';
import { type Address, formatAddress, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Core, DeviceError } from '../../protocols/vxi11/procedures.js';
import type { Attempt } from './attempt.js';
import { failedWith, Failure, incapable } from './faults.js';
import type { Gateway } from './open.js';
import { read, type Source } from './read.js';
import type { Channel } from './session.js';
import { checkAddress, checkWrite, Leftovers } from './small.js';
import { write } from './write.js';

type Of<K extends Exchange['kind']> = Extract<Exchange, { kind: K }>;
type Addressed = Exclude<Exchange, Of<'transfer' | 'serialPoll'>>;

/** Device operations, on device links. */
export class Devices {
  readonly #gateway: Gateway;
  readonly #surplus = new Map<string, Source['surplus']>();
  readonly #leftovers: Leftovers | undefined;
  /** Without an interface link, only a device link can tell whether there is an abort channel. */
  #abortsProbed: boolean;

  constructor(gateway: Gateway) {
    this.#gateway = gateway;
    this.#leftovers = gateway.small ? new Leftovers(gateway.channels) : undefined;
    this.#abortsProbed = !gateway.refusal;
  }

  /** Leaves the bus fit for the next program. */
  async leave(attempt: Attempt): Promise<void> {
    await this.#leftovers?.leave(attempt);
  }

  exchange(attempt: Attempt, exchange: Exchange): Promise<void> {
    if (exchange.kind === 'transfer') return this.#transfer(attempt, exchange);
    if (exchange.kind === 'serialPoll') return this.#serialPoll(attempt, exchange);
    return this.#command(attempt, exchange);
  }

  async #transfer(attempt: Attempt, { address, write: message, read: request }: Of<'transfer'>): Promise<void> {
    const { small, aborts } = this.#gateway;
    const key = formatAddress(address);
    if (small) checkAddress(address);
    if (small && message) checkWrite(message);
    if (message) {
      this.#surplus.delete(key);
      await this.#leftovers?.prepare(attempt, address, 'listener');
      await this.#write(attempt, await this.#channelTo(address), address, message);
      if (message.eoi) this.#leftovers?.finished();
    }
    if (!request) return;
    await this.#leftovers?.prepare(attempt, address, 'talker');
    const channel = await this.#channelTo(address);
    if (!this.#abortsProbed) await aborts.probe(attempt.session, channel);
    this.#abortsProbed = true;
    const surplus = this.#surplus.get(key) ?? {};
    this.#surplus.set(key, surplus);
    try {
      await read(attempt, { channel, surplus, aborts, small }, request);
    } finally {
      if (attempt.midReply === false) this.#leftovers?.finished();
    }
  }

  async #write(attempt: Attempt, channel: Channel, address: Address, message: Write): Promise<void> {
    try {
      await write(attempt, channel, message, this.#gateway.small);
    } catch (thrown) {
      if (attempt.sent > 0 || !(await this.#showsAbsence(thrown, address))) throw thrown;
      attempt.uncertain = false;
      throw new Failure({ code: 'ENOL' });
    }
  }

  /** VXI-11 has no error for a missing listener. Where the bus cannot be probed, an I/O error at the start is the sign. */
  async #showsAbsence(thrown: unknown, { primary, secondary }: Address): Promise<boolean> {
    const { bus, capabilities } = this.#gateway;
    if (!failedWith(thrown, DeviceError.IO) && !failedWith(thrown, DeviceError.NOT_ACCESSIBLE)) return false;
    if (!bus || !capabilities.findListeners) return true;
    const sad = secondary === undefined ? NO_SAD : SECONDARY_BASE + secondary;
    return !(await bus.hasListener(primary, sad).catch(() => true));
  }

  async #serialPoll(attempt: Attempt, { address, searching }: Of<'serialPoll'>): Promise<void> {
    const { bus, watcher } = this.#gateway;
    const channel = await this.#channelTo(address);
    attempt.ibsta |= Status.SRQI;
    watcher?.beforePoll();
    try {
      const { stb } = await attempt.call(channel, Core.readStb, { flags: 0 });
      attempt.pieces.push(Uint8Array.of(stb));
      if (!watcher || !(stb & RQS)) return;
      watcher.found();
      if (searching && !(await watcher.requestRemains())) attempt.ibsta &= ~Status.SRQI;
    } catch (thrown) {
      // An HP E2050 leaves the bus in serial poll mode.
      if (failedWith(thrown, DeviceError.TIMEOUT)) await bus?.tidy([Command.SPD, Command.UNT]);
      throw thrown;
    }
  }

  async #command(attempt: Attempt, exchange: Addressed): Promise<void> {
    const { bus } = this.#gateway;
    const { kind, addresses } = exchange;
    if (kind === 'clear') for (const address of addresses) this.#surplus.delete(formatAddress(address));
    if (bus && (kind === 'remote' || addresses.length > 1))
      return bus.perform(attempt, { ...lower(exchange, bus.address), ignoresState: true });
    if (kind === 'remote')
      throw incapable("This gateway's remote call also locks every front panel. Any write puts a device in remote.");
    if (kind === 'trigger' && addresses.length > 1)
      throw incapable('This gateway cannot trigger several devices at once.', 'triggerEach');
    if (this.#gateway.small) addresses.forEach(checkAddress);
    for (const address of addresses) await attempt.call(await this.#channelTo(address), Core[kind], { flags: 0 });
  }

  #channelTo(address: Address): Channel | Promise<Channel> {
    if (this.#gateway.small) checkAddress(address);
    return this.#gateway.channels.to(address);
  }
}
