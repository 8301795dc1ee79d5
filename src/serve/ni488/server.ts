import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { isLeft } from 'fp-ts/lib/Either.js';
import { Subscription } from 'rxjs';
import type { Board } from '../../board/api.js';
import { GpibError } from '../../ieee488/errors.js';
import { encodeReply, OUT_OF_TURN, type Request, RequestReader } from '../../protocols/ni488/wire.js';
import { Dispatcher, MAX_DESCRIPTORS, type ServerOptions } from './dispatcher.js';

/** A descriptor takes one connection, and one more for each call under way at once. */
const MAX_CONNECTIONS = 4 * MAX_DESCRIPTORS;
/** Node cuts a socket's path short without a word, at 103 bytes on macOS. */
const MAX_FOLDER = 80;

export interface Ni488Server {
  /** The socket, which only this user can reach. A program finds it through `SOCKET_VARIABLE`. */
  readonly path: string;
  /** Ends every call under way and removes the socket. The boards stay open. */
  close(): Promise<void>;
}

/** Answers a connection's requests in turn. Its end cancels the call under way and closes the descriptor that it opened. */
function converse(socket: Socket, dispatcher: Dispatcher, { onError }: ServerOptions): void {
  const reader = new RequestReader();
  const lifetime = new Subscription();
  let busy = false;
  const answer = (request: Request): Subscription => {
    busy = true;
    return dispatcher.answer(request, lifetime).subscribe((reply) => {
      busy = false;
      if (!socket.write(encodeReply(reply))) socket.pause();
    });
  };
  socket.on('data', (chunk) => {
    const parsed = busy ? OUT_OF_TURN : reader.push(chunk);
    if (isLeft(parsed)) {
      onError?.(new GpibError('EDVR', { operation: 'A call of the C library', reason: parsed.left }));
      socket.destroy();
    } else if (parsed.right) lifetime.add(answer(parsed.right));
  });
  socket.on('drain', () => socket.resume());
  socket.on('error', () => socket.destroy());
  for (const event of ['end', 'close']) socket.on(event, () => lifetime.unsubscribe());
}

/**
 * Offers boards to programs that use the C library, under the names `gpib0` to `gpib15`. It takes over each board's
 * `ibtmo`, `ibeos` and `ibeot`.
 */
export async function serveNi488(
  boards: Readonly<Record<string, Board>>,
  options: ServerOptions = {},
): Promise<Ni488Server> {
  const dispatcher = new Dispatcher(boards, options);
  const parent = resolve(tmpdir());
  const folder = mkdtempSync(join(Buffer.byteLength(parent) > MAX_FOLDER ? '/tmp' : parent, 'rx-gpib-'));
  const path = join(folder, 'socket');
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
    converse(socket, dispatcher, options);
  });
  server.maxConnections = MAX_CONNECTIONS;
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  const close = async (): Promise<void> => {
    server.close();
    remove();
    await Promise.all([...sockets].map((socket) => new Promise((closed) => socket.destroy().on('close', closed))));
  };
  try {
    await once(server.listen(path), 'listening');
    chmodSync(path, 0o600);
  } catch (error) {
    await close();
    throw error;
  }
  server.on('error', (cause) => options.onError?.(new GpibError('EDVR', { reason: cause.message, cause })));
  return { path, close };
}
