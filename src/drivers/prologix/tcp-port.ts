import { connect } from 'node:net';
import { linkLost } from './failure.js';
import type { OpenPort } from './wire.js';

const KEEP_ALIVE_DELAY = 10_000;
const REMEDY = 'Check the address and the power, and that no other program is connected to the adapter.';

export const tcpPort =
  (host: string, port: number): OpenPort =>
  ({ data, lost }) => {
    const name = host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
    const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY });
    socket.unref().setEncoding('latin1').on('data', data);
    socket.on('error', (error: NodeJS.ErrnoException) =>
      lost(linkLost(`The connection to ${name} failed (${error.code ?? error.message}). ${REMEDY}`, error)),
    );
    socket.on('end', () => lost(linkLost(`The adapter at ${name} closed the connection. ${REMEDY}`)));
    const closed = new Promise<void>((resolve) => socket.once('close', () => resolve()));
    return {
      name,
      opened: new Promise((resolve) => socket.once('connect', resolve)),
      write: (text) => void socket.write(text, 'latin1'),
      close: () => {
        socket.destroy();
        return closed;
      },
    };
  };
