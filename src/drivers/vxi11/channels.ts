import { type Address, formatAddress } from '../../ieee488/address.js';
import { Core, DeviceError } from '../../protocols/vxi11/procedures.js';
import { Failure, gatewayFailure, NAME_ADVICE } from './faults.js';
import type { Channel, Session } from './session.js';

export const UNKNOWN_NAME: readonly number[] = [
  DeviceError.SYNTAX,
  DeviceError.NOT_ACCESSIBLE,
  DeviceError.PARAMETER,
  DeviceError.INVALID_ADDRESS,
];
/** Milliseconds for each call made in closing. */
export const FAREWELL_LIMIT = 250;

export interface ChannelPlan {
  readonly port: number;
  /** The interface's name, which starts each device's. */
  readonly name: string;
  /** How many links are kept. */
  readonly limit: number;
  /** The interface link, if the device links share its connection. Otherwise each gets its own. */
  readonly shared: Channel | undefined;
}

function refusal(device: string, address: Address, error: number): Failure {
  if (!UNKNOWN_NAME.includes(error)) return gatewayFailure(error);
  const refused = `The gateway refuses a link to ${device} (VXI-11 error ${error}).`;
  return address.secondary !== undefined && error === DeviceError.INVALID_ADDRESS
    ? new Failure({ code: 'ECAP', reason: `${refused} It may know no secondary addresses.` })
    : new Failure({ code: 'ENOL', reason: `${refused} Check the address. ${NAME_ADVICE}` });
}

/** The device links, made when first needed. The one used longest ago makes room for a new one. */
export class Channels {
  readonly #session: Session;
  readonly #plan: ChannelPlan;
  readonly #links = new Map<string, Channel>();

  constructor(session: Session, plan: ChannelPlan, spare: Channel | undefined) {
    this.#session = session;
    this.#plan = plan;
    if (spare) this.#links.set(plan.name, spare);
  }

  to(address: Address): Channel | Promise<Channel> {
    const device = `${this.#plan.name},${formatAddress(address)}`;
    const channel = this.#links.get(device);
    if (!channel) return this.#create(device, address);
    this.#links.delete(device);
    this.#links.set(device, channel);
    return channel;
  }

  /** Destroys every link, for gateways that are slow to notice a closed connection. */
  async close(): Promise<void> {
    while (this.#links.size > 0) await this.#evict(FAREWELL_LIMIT);
    if (this.#plan.shared) await this.#destroy(this.#plan.shared, FAREWELL_LIMIT);
  }

  async #create(device: string, address: Address): Promise<Channel> {
    const { port, limit, shared } = this.#plan;
    if (this.#links.size >= limit) await this.#evict();
    for (;;) {
      const channel = await (shared
        ? this.#session.createLink(shared.client, device)
        : this.#session.linkAlone(port, device));
      if (typeof channel === 'object') {
        this.#links.set(device, channel);
        return channel;
      }
      if (channel !== DeviceError.OUT_OF_RESOURCES || this.#links.size === 0) throw refusal(device, address, channel);
      await this.#evict();
    }
  }

  async #evict(limit?: number): Promise<void> {
    const [oldest] = this.#links;
    if (!oldest) return;
    this.#links.delete(oldest[0]);
    await this.#destroy(oldest[1], limit);
  }

  /** A gateway may close a connection when its last link goes, which is then no loss. */
  async #destroy(channel: Channel, limit?: number): Promise<void> {
    const { client, lid } = channel;
    const last = client !== this.#plan.shared?.client || channel === this.#plan.shared;
    if (last) this.#session.setVital(client, false);
    await this.#session.call(client, Core.destroyLink, { lid }, limit).catch(() => undefined);
    if (last) this.#session.disconnect(client);
  }
}
