import { connect, type Socket } from 'node:net';
import { afterInBackground, afterListening } from '../../support/time.js';
import { PortFailure } from './port.js';

const CONNECT_TIMEOUT = 5000;
const KEEP_ALIVE_DELAY = 10_000;
/** How long the peer gets to close its side, which shows that it has read all that was sent. */
const LINGER = 250;
const REMEDY = 'Check the address, the port and the power, and that the instrument has a connection to spare.';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export const showEndpoint = ({ host, port }: Endpoint): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

export const linkLost = (reason: string, cause?: unknown): PortFailure =>
  new PortFailure({ code: 'EDVR', reason, cause, transient: true });

/** A TCP connection that does not keep the process alive. */
export class Tcp {
  /** It never rejects: a failure goes to `lost`. */
  readonly connected: Promise<void>;
  readonly #socket: Socket;
  readonly #closed: Promise<void>;
  #silent = false;
  #closing = false;

  constructor(endpoint: Endpoint, data: (bytes: Uint8Array) => void, lost: (failure: PortFailure) => void) {
    const { host, port } = endpoint;
    const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY });
    const fail = (what: string, cause?: unknown): void => {
      if (!this.#silent) lost(linkLost(`The connection to ${showEndpoint(endpoint)} ${what}. ${REMEDY}`, cause));
    };
    const limit = afterListening(CONNECT_TIMEOUT, () => fail(`was not accepted within ${CONNECT_TIMEOUT} ms`));
    this.#socket = socket.unref();
    this.connected = new Promise((resolve) => socket.once('connect', resolve));
    this.#closed = new Promise((resolve) => socket.once('close', () => resolve()));
    void Promise.race([this.connected, this.#closed]).then(() => limit.unsubscribe());
    socket.on('data', ({ buffer, byteOffset, length }: Buffer) => {
      if (!this.#silent) data(new Uint8Array(buffer, byteOffset, length));
    });
    socket.on('error', (error: NodeJS.ErrnoException) => fail(`failed (${error.code ?? error.message})`, error));
    socket.on('end', () => fail('was closed by the instrument'));
  }

  /** Bytes wait to be sent, because the peer takes none. */
  get stalled(): boolean {
    return this.#socket.writableLength > 0;
  }

  /** Resolves when the system has taken the bytes. After a failure, which goes to `lost`, it never does. */
  send(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      if (this.#closing) return;
      this.#socket.write(bytes, (error) => {
        if (!error) resolve();
      });
    });
  }

  /** Stops or resumes taking bytes from the peer. */
  hold(held: boolean): void {
    if (held) this.#socket.pause();
    else this.#socket.resume();
  }

  /** From now on nothing that comes is passed on, not even a loss. */
  silence(): void {
    this.#silent = true;
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closed;
    this.#silent = this.#closing = true;
    const socket = this.#socket;
    if (socket.connecting || socket.destroyed) socket.destroy();
    else if (this.stalled) socket.resetAndDestroy();
    else socket.resume().end();
    const linger = afterInBackground(LINGER, () => socket.destroy());
    return this.#closed.then(() => linger.unsubscribe());
  }
}
