import type { Driver, Write } from '../../contract/contract.js';
import { afterListening } from '../../support/time.js';
import type { Attempt } from '../single/attempt.js';
import { singleDriver } from '../single/index.js';
import type { Port, PortEvents } from '../single/port.js';
import { type Session, Sessions } from '../single/sessions.js';
import { type Endpoint, Tcp } from '../single/tcp.js';
import { Lines } from './lines.js';

/** Some instruments greet a new connection, and that must not pass for the first reply. */
const GREETING_WAIT = 50;
const PIECE = 2 ** 16;

class SocketSession implements Session {
  readonly ready: Promise<void>;
  readonly #tcp: Tcp;
  readonly #events: PortEvents;
  #lines = new Lines();
  #fresh = true;

  constructor(endpoint: Endpoint, events: PortEvents) {
    this.#events = events;
    this.#tcp = new Tcp(endpoint, (bytes) => this.#receive(bytes), events.lost);
    this.ready = this.#tcp.connected.then(() => new Promise((resolve) => afterListening(GREETING_WAIT, resolve)));
    events.inbox.onRoom = () => this.#tcp.hold(false);
  }

  async write({ data }: Write, attempt: Attempt): Promise<void> {
    const { inbox } = this.#events;
    if (this.#fresh) inbox.drop();
    this.#fresh = false;
    // All has been read, so what looked like the header of an unfinished block was raw data.
    if (inbox.empty) this.#lines = new Lines();
    attempt.uncertain = true;
    while (attempt.sent < data.length) {
      const piece = data.subarray(attempt.sent, attempt.sent + PIECE);
      await attempt.wait(this.#tcp.send(piece));
      attempt.sent += piece.length;
    }
    attempt.uncertain = false;
  }

  close(): Promise<void> {
    return this.#tcp.close();
  }

  #receive(bytes: Uint8Array): void {
    const { inbox } = this.#events;
    for (const { data, end } of this.#lines.split(bytes)) inbox.push(data, end);
    this.#tcp.hold(inbox.full);
  }
}

/** SCPI over plain TCP. It carries messages and nothing else: no EOI, poll, clear or trigger. */
export const socketDriver = (endpoint: Endpoint): Driver =>
  singleDriver((events) => {
    const sessions = new Sessions(() => new SocketSession(endpoint, events));
    const port: Port = {
      identity: 'A raw socket',
      requests: 'none',
      guessesEnds: true,
      write: (write, attempt) => sessions.current.write(write, attempt),
      renew: sessions.renew,
    };
    return { port: sessions.current.ready.then(() => port), close: sessions.close };
  });
