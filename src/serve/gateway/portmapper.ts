import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { RpcClient } from '../../protocols/rpc/client.js';
import { type MAPPING, MAX_PORT, Portmap, PORTMAP_PORT, Protocol } from '../../protocols/rpc/portmap.js';
import { answer, handle, type Handler, serveConnection } from '../../protocols/rpc/server.js';
import { type Values, WORD } from '../../protocols/rpc/xdr.js';
import { plainAddress } from '../../protocols/vxi11/ipv4.js';
import { Core } from '../../protocols/vxi11/procedures.js';
import { LIMITS } from './limits.js';
import { type Door, listen } from './listener.js';

const LOOPBACK = '127.0.0.1';
const CALL_LIMIT = 1000;
const IDLE_LIMIT = 10_000;
const RECORD_LIMIT = 1024;
const SERVICE = { program: Core.ping.program, version: Core.ping.version, protocol: Protocol.TCP };

/** How clients can find the gateway's port. */
export interface Announcement {
  readonly portmapper: 'own' | 'rpcbind' | 'none';
  close(): Promise<unknown>;
}

export const UNANNOUNCED: Announcement = { portmapper: 'none', close: () => Promise.resolve() };

/** rpcinfo asks a portmapper for the portmapper's own port. */
function portOf({ program, version, protocol }: Values<typeof MAPPING>, corePort: number): number {
  if (program === Portmap.getPort.program) return PORTMAP_PORT;
  return program === SERVICE.program && version === SERVICE.version && protocol === SERVICE.protocol ? corePort : 0;
}

/** A portmapper that knows one service, and takes no registrations. */
export const portmapHandlers = (port: number): Handler[] => [
  handle(Portmap.getPort, (mapping) => ({ port: portOf(mapping, port) })),
  handle(Portmap.dump, () => ({ present: true, ...SERVICE, port, more: false })),
  handle(Portmap.set, () => ({ done: false })),
  handle(Portmap.unset, () => ({ done: false })),
];

async function answerDatagrams({ host, allows }: Door, handlers: readonly Handler[]): Promise<Socket> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4', (datagram, { address, port }) => {
    if (!allows(plainAddress(address)) || port === 0) return;
    void answer(handlers, datagram)
      .then((reply) => reply && socket.send(reply.subarray(WORD), port, address))
      .catch(() => undefined);
  });
  try {
    await once(socket.bind(PORTMAP_PORT, host), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  return socket.on('error', () => undefined);
}

/** libtirpc asks over TCP and then over UDP, so one of them alone is of no use. */
async function runPortmapper(door: Door, port: number): Promise<Announcement> {
  const handlers = portmapHandlers(port);
  const tcp = await listen(door, PORTMAP_PORT, (socket) => {
    socket.setTimeout(IDLE_LIMIT, () => socket.destroy());
    serveConnection(socket, handlers, { ...LIMITS, record: RECORD_LIMIT });
  });
  try {
    const udp = await answerDatagrams(door, handlers);
    return { portmapper: 'own', close: () => Promise.all([tcp.close(), once(udp.close(), 'close')]) };
  } catch (error) {
    await tcp.close();
    throw error;
  }
}

async function withClient<T>(host: string, port: number, work: (client: RpcClient) => Promise<T>): Promise<T> {
  const client = new RpcClient({ host, port, recordLimit: RECORD_LIMIT });
  client.socket.ref();
  return work(client).finally(() => client.close());
}

/** A registration that a crashed gateway left is replaced. That of one which runs is not. */
function register(host: string, port: number): Promise<Announcement> {
  const mapping = { ...SERVICE, port };
  const refuses = (where: string, other: number): Promise<boolean> =>
    withClient(where, other, (client) => client.call(Core.ping, {}, CALL_LIMIT)).then(
      () => false,
      (error: unknown) => (error as NodeJS.ErrnoException).code === 'ECONNREFUSED',
    );
  const unregister = (): Promise<unknown> =>
    withClient(LOOPBACK, PORTMAP_PORT, async (client) => {
      const present = await client.call(Portmap.getPort, mapping, CALL_LIMIT);
      return present.port === port && client.call(Portmap.unset, mapping, CALL_LIMIT);
    }).catch(() => undefined);

  return withClient(LOOPBACK, PORTMAP_PORT, async (client) => {
    const { port: other } = await client.call(Portmap.getPort, mapping, CALL_LIMIT);
    if (other !== 0 && other !== port && other <= MAX_PORT) {
      const stale = (await refuses(LOOPBACK, other)) && (await refuses(host, other));
      if (!stale) throw new Error('it lists another VXI-11 server');
    }
    if (other !== 0) await client.call(Portmap.unset, mapping, CALL_LIMIT);
    if (!(await client.call(Portmap.set, mapping, CALL_LIMIT)).done) throw new Error('it takes no registration');
    return { portmapper: 'rpcbind', close: unregister };
  });
}

/** Answers on port 111, or else registers with the portmapper that does, or else warns. */
export async function announce(door: Door, port: number): Promise<Announcement> {
  const troubles: string[] = [];
  for (const attempt of [() => runPortmapper(door, port), () => register(door.host, port)]) {
    try {
      return await attempt();
    } catch (error) {
      troubles.push((error as NodeJS.ErrnoException).code ?? (error as Error).message);
    }
  }
  const [own = '', other = ''] = troubles;
  door.warn(
    `Port ${PORTMAP_PORT} cannot be opened (${own}), and no portmapper there will list the gateway (${other}). ` +
      `Clients must give port ${port}.`,
  );
  return UNANNOUNCED;
}
