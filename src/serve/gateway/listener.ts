import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { plainAddress } from '../../protocols/vxi11/ipv4.js';
import { LIMITS } from './limits.js';
import type { Warn } from './links.js';

/** A client whose machine has vanished is noticed some ten seconds after this many milliseconds of silence. */
const KEEPALIVE = 10_000;

/** Where the gateway listens, and to whom. */
export interface Door {
  readonly host: string;
  readonly allows: (address: string) => boolean;
  readonly warn: Warn;
}

export interface Listener {
  readonly port: number;
  close(): Promise<void>;
}

/** Listens on TCP, and passes on the connections that are allowed and within the limit. */
export async function listen(
  { host, allows, warn }: Door,
  port: number,
  accept: (socket: Socket) => void,
): Promise<Listener> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEPALIVE }, (socket) => {
    const address = plainAddress(socket.remoteAddress);
    const why = !allows(address)
      ? 'it is not on the list of allowed networks'
      : sockets.size >= LIMITS.connections && `the limit is ${LIMITS.connections} connections`;
    if (why) {
      if (address) warn(`${address} was refused: ${why}.`);
      socket.destroy();
      return;
    }
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    accept(socket);
  });
  await once(server.listen(port, host), 'listening');
  server.on('error', ({ message }) => warn(`A connection could not be accepted: ${message}.`));
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      const ended = [server, ...sockets].map((part) => new Promise((resolve) => part.once('close', resolve)));
      server.close();
      for (const socket of sockets) socket.destroy();
      await Promise.all(ended);
    },
  };
}
