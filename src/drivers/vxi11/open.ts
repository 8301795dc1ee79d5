import type { Capabilities } from '../../contract/contract.js';
import { RpcRefusal } from '../../protocols/rpc/client.js';
import { Accept, proceduresOf } from '../../protocols/rpc/messages.js';
import { MAX_PORT, Portmap, PORTMAP_PORT, Protocol } from '../../protocols/rpc/portmap.js';
import { BusStatus, Docmd, toDatum } from '../../protocols/vxi11/docmd.js';
import { Core, DEVICE_ABORT, DeviceError } from '../../protocols/vxi11/procedures.js';
import { Channels } from './channels.js';
import { Failure, gatewayFailure, messageOf } from './faults.js';
import { Interface } from './interface.js';
import { Interrupts } from './interrupts.js';
import { type Channel, type Session, SET_UP_LIMIT } from './session.js';
import { Watcher } from './watch.js';

const ABORT_PING = proceduresOf(DEVICE_ABORT.program, DEVICE_ABORT.version)(0, {}, {});
const ABORT_PROBE_LIMIT = 700;
/** How many device links are kept: on one connection, on a connection each, and on a gateway with few sockets. */
const LINKS = { shared: 30, separate: 8, small: 2 };

export interface Vxi11Target {
  readonly host: string;
  /** The core channel's port. With none, the portmapper is asked. */
  readonly port?: number | undefined;
  /** The interface, such as `'gpib0'` or `'hpib'`. */
  readonly name: string;
}

/** An open gateway, with those parts that it turned out to have. */
export interface Gateway {
  readonly capabilities: Capabilities;
  readonly channels: Channels;
  readonly interrupts: Interrupts;
  readonly bus: Interface | undefined;
  readonly watcher: Watcher | undefined;
  /** It has only write, read and clear, and the faults that go with that. */
  readonly small: boolean;
  /** Why it refused a link to the interface, if it did. */
  readonly refusal: number | undefined;
}

async function askPortmapper(session: Session, host: string): Promise<number> {
  const { program, version } = Core.ping;
  const client = session.connect(PORTMAP_PORT, false);
  const fail = (trouble: string, cause?: unknown): Failure => {
    const reason = `The portmapper of ${host} ${trouble}. Check the gateway, or give its port: vxi11://HOST:PORT.`;
    return new Failure({ code: 'EDVR', reason, transient: true, cause });
  };
  const { port } = await client
    .call(Portmap.getPort, { program, version, protocol: Protocol.TCP, port: 0 }, SET_UP_LIMIT)
    .catch((cause: unknown) => Promise.reject(fail(`gave no answer (${messageOf(cause)})`, cause)))
    .finally(() => session.disconnect(client));
  if (port === 0 || port > MAX_PORT) throw fail('knows no VXI-11 service');
  return port;
}

/** A tunnel or a firewall may pass the core channel alone. */
export async function reachesAbortChannel(session: Session, { abortPort }: Channel): Promise<boolean> {
  if (abortPort === 0 || abortPort > MAX_PORT) return false;
  const client = session.connect(abortPort, false);
  const reached = await client.call(ABORT_PING, {}, ABORT_PROBE_LIMIT).then(
    () => true,
    (error: unknown) => error instanceof RpcRefusal && error.status === Accept.PROC_UNAVAIL,
  );
  session.disconnect(client);
  return reached;
}

/** A small gateway shows by lacking the very procedure, where the standard has it answer "not supported". */
function lacksDocmd({ client, lid }: Channel): Promise<boolean> {
  const data = toDatum(BusStatus.ADDRESS, Docmd.busStatus.dataSize);
  const args = { lid, flags: 0, ioTimeout: 1000, lockTimeout: 0, ...Docmd.busStatus, networkOrder: true, data };
  return client.call(Core.docmd, args, SET_UP_LIMIT).then(
    () => false,
    (error: unknown) => error instanceof RpcRefusal,
  );
}

/** Connects, and finds out what the gateway can do. Nothing is sent on the bus. */
export async function openGateway(session: Session, { host, name, ...target }: Vxi11Target): Promise<Gateway> {
  const port = target.port ?? (await askPortmapper(session, host));
  const client = session.connect(port, true);
  const created = await session.createLink(client, name);
  if (created === DeviceError.OUT_OF_RESOURCES) throw gatewayFailure(created);
  const [channel, refusal] = typeof created === 'number' ? [undefined, created] : [created, undefined];
  if (!channel) session.disconnect(client);

  const small = channel !== undefined && (await lacksDocmd(channel));
  const abortable = channel !== undefined && (await reachesAbortChannel(session, channel));
  const bus = channel && !small ? new Interface(session, channel, abortable) : undefined;
  const primary = await bus?.sense(BusStatus.ADDRESS);
  const rawBus = primary !== undefined;
  if (bus && rawBus) bus.address = { primary };
  const findListeners = rawBus && (await bus?.sense(BusStatus.NDAC)) !== undefined;

  const interrupts = new Interrupts(session);
  const watcher =
    bus && (await bus.sense(BusStatus.SRQ)) !== undefined ? new Watcher(session, bus, interrupts) : undefined;
  if (watcher) await interrupts.open(client.socket, port, name);

  // Only a gateway that knows VXI-11.2 is trusted to keep the links of one connection apart.
  const shared = rawBus || watcher ? channel : undefined;
  const limit = shared ? LINKS.shared : small ? LINKS.small : LINKS.separate;
  const channels = new Channels(session, { port, name, limit, shared }, shared ? undefined : channel);
  const capabilities: Capabilities = {
    rawBus,
    srq: interrupts.live ? 'event' : watcher ? 'polled' : 'none',
    serialPoll: !small,
    parallelPoll: false,
    findListeners,
    abort: abortable,
    deviceRole: false,
  };
  return { capabilities, channels, interrupts, bus: rawBus ? bus : undefined, watcher, small, refusal };
}
