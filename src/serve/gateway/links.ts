import { randomInt } from 'node:crypto';
import { isRight } from 'fp-ts/lib/Either.js';
import type { Board } from '../../board/api.js';
import type { Capabilities } from '../../contract/contract.js';
import { type Address, formatAddress, parseAddress } from '../../ieee488/address.js';
import { quote } from '../../ieee488/bytes.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { Bus } from './bus.js';
import { Refusal } from './call.js';
import { identityEndpoint } from './identity.js';
import { instrumentEndpoint } from './instrument.js';
import { interfaceEndpoint } from './interface.js';
import { LIMITS } from './limits.js';
import type { Endpoint, Link, Place } from './link.js';
import { Locks } from './locks.js';
import { Mailbox } from './mailbox.js';
import { SrqLine } from './srq.js';
import { Station } from './station.js';

const NAME = /^(?:gpib0?|hpib)(?:,(\d{1,3}(?:,\d{1,3})?))?$/i;
const MAX_ID = 2 ** 31 - 1;

export type Warn = (warning: string) => void;

export interface Served {
  readonly board: Board;
  readonly capabilities: Capabilities;
  readonly inst0: Address | undefined;
  readonly warn: Warn;
}

/** The links of all clients, and what they share. */
export class Links {
  readonly locks = new Locks();
  readonly srq: SrqLine;
  readonly served: Served;
  readonly #bus: Bus;
  readonly #interface: Endpoint;
  readonly #links = new Map<number, Link>();
  readonly #stations = new Map<string, Station>();
  readonly #store = { bytes: 0 };

  constructor(served: Served) {
    const { board, capabilities } = served;
    this.served = served;
    this.srq = new SrqLine(board);
    this.#bus = new Bus(board);
    const clearedAll = (): void => this.#stations.forEach((station) => station.cleared());
    this.#interface = interfaceEndpoint({
      board,
      bus: this.#bus,
      srq: this.srq,
      rawBus: capabilities.rawBus,
      clearedAll,
    });
  }

  get(id: number): Link | undefined {
    return this.#links.get(id);
  }

  create(client: Link['client'], name: string): Link {
    const place = this.#placeOf(name);
    const own = [...this.#links.values()].filter((link) => link.client === client).length;
    if (this.#links.size >= LIMITS.links || own >= LIMITS.linksPerConnection) {
      const limits = `${LIMITS.linksPerConnection} links a connection and ${LIMITS.links} in all`;
      this.served.warn(`${client.address} was refused a link: the limits are ${limits}.`);
      throw new Refusal(DeviceError.OUT_OF_RESOURCES);
    }
    // The abort channel knows a link by its number alone, so numbers are not for guessing.
    let id = randomInt(1, MAX_ID);
    while (this.#links.has(id)) id = randomInt(1, MAX_ID);
    const link: Link = {
      id,
      client,
      place,
      endpoint: this.#endpointAt(place, () => this.locks.blocks(link)),
      call: undefined,
    };
    this.#links.set(id, link);
    return link;
  }

  destroy(link: Link): void {
    if (!this.#links.delete(link.id)) return;
    link.call?.abort();
    link.endpoint.close?.();
    this.locks.release(link);
  }

  destroyAll(client: Link['client']): void {
    for (const link of this.#links.values()) if (link.client === client) this.destroy(link);
  }

  #placeOf(name: string): Place {
    if (name.toLowerCase() === 'inst0') return this.served.inst0 ?? 'gateway';
    const [known, numbers] = NAME.exec(name) ?? [];
    if (known && !numbers) return 'interface';
    const address = parseAddress(numbers);
    if (isRight(address)) return address.right;
    this.served.warn(`A link to ${quote(name, 40)} was refused. The names are inst0, gpib0, gpib0,22 and gpib0,22,3.`);
    throw new Refusal(known ? DeviceError.INVALID_ADDRESS : DeviceError.NOT_ACCESSIBLE);
  }

  #endpointAt(place: Place, lockedOut: () => boolean): Endpoint {
    if (place === 'interface') return this.#interface;
    const mailbox = new Mailbox(this.#store);
    if (place === 'gateway') return identityEndpoint(mailbox, this.served.warn);
    const key = formatAddress(place);
    const station =
      this.#stations.get(key) ??
      new Station(this.#bus, place, (warning) => this.served.warn(`At address ${key}: ${warning}`));
    this.#stations.set(key, station);
    const visitor = { mailbox, lockedOut, displaced: false, gone: false, terminator: undefined };
    return instrumentEndpoint(this.#bus, place, station, visitor);
  }
}
