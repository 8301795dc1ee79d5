import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';

/** A server on loopback. While it is unplugged it keeps its port, and drops every connection. */
export async function listen(accept: (socket: Socket) => void) {
  const sockets = new Set<Socket>();
  let plugged = true;
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
    if (!plugged) return void socket.destroy();
    sockets.add(socket);
    listener.connections++;
    accept(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const listener = {
    port: (server.address() as AddressInfo).port,
    connections: 0,
    sockets,
    plug: () => void (plugged = true),
    unplug() {
      plugged = false;
      for (const socket of sockets) socket.destroy();
    },
    close: () => new Promise((resolve) => (listener.unplug(), server.close(resolve))),
  };
  return listener;
}
