import type { Capabilities } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { RpcRefusal } from '../../protocols/rpc/client.js';
import { MAX_PORT, Portmap, PORTMAP_PORT, Protocol } from '../../protocols/rpc/portmap.js';
import { BusStatus, Docmd, toDatum } from '../../protocols/vxi11/docmd.js';
import { Core, DeviceError } from '../../protocols/vxi11/procedures.js';
import type { Aborts } from './abort.js';
import { Channels } from './channels.js';
import { Failure, gatewayFailure, messageOf } from './faults.js';
import { Interface } from './interface.js';
import { Interrupts } from './interrupts.js';
import { type Channel, type Session, SET_UP_LIMIT } from './session.js';
import { Watcher } from './watch.js';

/** Milliseconds that a busy server gets to open in, where no operation waits for longer. */
const OPENING_PATIENCE = 10_000;
/** How many device links are kept: on one connection, on a connection each, and on a gateway with few sockets. */
const LINKS = { shared: 30, separate: 8, small: 2 };

export interface Vxi11Target {
  readonly host: string;
  /** The core channel's port. With none, the portmapper is asked. */
  readonly port?: number | undefined;
  /** The interface, such as `'gpib0'` or `'hpib'`, or the instrument, such as `'inst0'`. */
  readonly name: string;
}

/** An open gateway, with those parts that it turned out to have. */
export interface Gateway {
  readonly capabilities: Capabilities;
  readonly channels: Channels;
  readonly aborts: Aborts;
  readonly interrupts: Interrupts;
  readonly bus: Interface | undefined;
  readonly watcher: Watcher | undefined;
  /** It has only write, read and clear, and the faults that go with that. */
  readonly small: boolean;
  /** Why it refused a link to the interface, if it did. */
  readonly refusal: number | undefined;
}

/** Runs the first work of a session, with patience for a server that is busy. */
export function opening<T>(session: Session, open: () => Promise<T>, wanted = (): number => 0): Promise<T> {
  const least = clock() + OPENING_PATIENCE;
  return new Promise((resolve, reject) => {
    session.serially(
      () => open().then(resolve, reject),
      () => Math.max(least, clock() + wanted()),
    );
  });
}

/** The port of the core channel. `withPort` shows the user how to give it. */
export async function portOf(session: Session, { host, port: given }: Vxi11Target, withPort: string): Promise<number> {
  if (given !== undefined) return given;
  const { program, version } = Core.ping;
  const client = session.connect(PORTMAP_PORT, false);
  const fail = (trouble: string, cause?: unknown): Failure => {
    const reason = `The portmapper of ${host} ${trouble}. Check its address and its power, or give its port: ${withPort}.`;
    return new Failure({ code: 'EDVR', reason, transient: true, cause });
  };
  const { port } = await client
    .call(Portmap.getPort, { program, version, protocol: Protocol.TCP, port: 0 }, SET_UP_LIMIT, session.patience)
    .catch((cause: unknown) => Promise.reject(fail(`gave no answer (${messageOf(cause)})`, cause)))
    .finally(() => session.disconnect(client));
  if (port === 0 || port > MAX_PORT) throw fail('knows no VXI-11 service');
  return port;
}

/** A small gateway shows by lacking the very procedure, where the standard has it answer "not supported". */
export async function lacksDocmd(session: Session, { client, lid }: Channel): Promise<boolean> {
  const data = toDatum(BusStatus.ADDRESS, Docmd.busStatus.dataSize);
  const args = { lid, flags: 0, ioTimeout: 1000, lockTimeout: 0, ...Docmd.busStatus, networkOrder: true, data };
  try {
    await session.call(client, Core.docmd, args);
    return false;
  } catch (thrown) {
    if ((thrown instanceof Failure ? thrown.fault.cause : thrown) instanceof RpcRefusal) return true;
    throw thrown;
  }
}

/** Connects, and finds out what the gateway can do. Nothing is sent on the bus. */
export async function openGateway(session: Session, target: Vxi11Target, aborts: Aborts): Promise<Gateway> {
  const { name } = target;
  const port = await portOf(session, target, 'vxi11://HOST:PORT');
  const created = await session.linkAlone(port, name);
  if (created === DeviceError.OUT_OF_RESOURCES) throw gatewayFailure(created);
  const [channel, refusal] = typeof created === 'number' ? [undefined, created] : [created, undefined];

  const small = channel !== undefined && (await lacksDocmd(session, channel));
  if (channel) await aborts.probe(session, channel);
  const bus = channel && !small ? new Interface(session, channel, aborts) : undefined;
  const primary = await bus?.sense(BusStatus.ADDRESS);
  const rawBus = primary !== undefined;
  if (bus && rawBus) bus.address = { primary };
  const findListeners = rawBus && (await bus?.sense(BusStatus.NDAC)) !== undefined;

  const interrupts = new Interrupts(session);
  const watcher =
    bus && (await bus.sense(BusStatus.SRQ)) !== undefined ? new Watcher(session, bus, interrupts) : undefined;
  // Only an interface link is enabled: some gateways serial poll for an enabled device link, and use up its request.
  // It has a connection of its own, which can be given up if the gateway hangs in calling back.
  if (watcher && channel) await interrupts.openApart(channel, port, name);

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
    abort: channel !== undefined && aborts.work,
    deviceRole: false,
  };
  return { capabilities, channels, aborts, interrupts, bus: rawBus ? bus : undefined, watcher, small, refusal };
}
