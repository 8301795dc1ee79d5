import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** Listens on a free loopback port. Closing also ends the connections. */
export async function listenLocally(accept: (socket: Socket) => void) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
    accept(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const drop = () => sockets.forEach((socket) => socket.destroy());
  const close = () => new Promise((resolve) => (server.close(resolve), drop()));
  return { port: (server.address() as AddressInfo).port, sockets, drop, close };
}

/** A cable to a port, which can be cut, stalled or made to pass a byte at a time. */
export async function wireTo(port: number) {
  let plugged = true;
  const resumes = new Set<() => void>();

  function pass(from: Socket, to: Socket) {
    let flow = Promise.resolve();
    from.on('data', (piece: Buffer) => {
      flow = flow.then(async () => {
        for (let at = 0; at < piece.length && !to.destroyed;) {
          if (wire.stalled) await new Promise<void>((resume) => resumes.add(resume));
          const part = piece.subarray(at, at + Math.min(wire.pieceSize, wire.cutAfter));
          to.write(part);
          at += part.length;
          if ((wire.cutAfter -= part.length) <= 0) return wire.cut();
          if (at < piece.length) await nextTurn();
        }
      });
    });
    from.on('error', () => undefined).on('close', () => void flow.then(() => to.destroy()));
  }

  const listener = await listenLocally((near) => {
    if (!plugged) return void near.destroy();
    const far = connect({ host: '127.0.0.1', port, noDelay: true });
    near.on('close', () => far.destroy());
    pass(near, far);
    pass(far, near);
  });

  const wire = {
    port: listener.port,
    target: `vxi11://127.0.0.1:${listener.port}`,
    stalled: false,
    /** The most bytes that pass at once. */
    pieceSize: Infinity,
    /** The connections are cut when so many more bytes have passed, both ways together. */
    cutAfter: Infinity,
    /** Ends the present connections; new ones can be made. */
    cut() {
      wire.cutAfter = Infinity;
      listener.drop();
    },
    /** Holds all bytes back, or lets them go on. */
    stall(on: boolean) {
      wire.stalled = on;
      if (on) return;
      for (const resume of resumes) resume();
      resumes.clear();
    },
    unplug() {
      plugged = false;
      wire.cut();
    },
    plug() {
      plugged = true;
    },
    close: listener.close,
  };
  return wire;
}
