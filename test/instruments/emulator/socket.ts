import type { Socket } from 'node:net';
import { listen } from './listener.js';
import { isQuery, Queue, type Station } from './station.js';

/** An instrument's raw socket. A reply goes to the connection that asked for it, or nowhere. */
export async function serveSocket(station: Station) {
  const queue = new Queue();
  const closing = new AbortController();
  let asker: Socket | undefined;
  let pumping = false;
  const pump = async () => {
    pumping = true;
    while (asker && !closing.signal.aborted)
      await queue.add(async () => {
        const { data, end } = await station.take(2 ** 16);
        asker?.write(data);
        if (end) asker = undefined;
      });
    pumping = false;
  };
  const listener = await listen((socket) =>
    socket.on('data', (data) =>
      queue.add(async () => {
        await station.write(data, false, closing.signal);
        if (isQuery(data)) asker = socket;
        if (!pumping) void pump();
      }),
    ),
  );
  return {
    ...listener,
    resource: `TCPIP::127.0.0.1::${listener.port}::SOCKET`,
    settled: () => queue.settled(),
    close: () => (closing.abort(), listener.close()),
  };
}
