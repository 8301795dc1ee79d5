import { ReplaySubject } from 'rxjs';
import { RpcClient, RpcRefusal, RpcSilence } from '../../protocols/rpc/client.js';
import { Accept, type Procedure } from '../../protocols/rpc/messages.js';
import type { Struct, Values } from '../../protocols/rpc/xdr.js';
import { Core, DeviceError } from '../../protocols/vxi11/procedures.js';
import { Failure, gatewayFailure, messageOf, Unanswered } from './faults.js';
import { Silence } from './silence.js';

/** The most bytes asked for in one read. Gateways lose bytes between reads, and refuse sizes that are huge. */
export const MAX_READ = 16 * 2 ** 20;
const RECORD_LIMIT = MAX_READ + 1024;
/** Milliseconds for a call that does not use the bus, a new connection included. */
export const SET_UP_LIMIT = 4500;
/** Some gateways drop a connection that stays idle, and only traffic shows that a cable is out. */
const HEARTBEAT = 10_000;

/** One VXI-11 link, to a device or to the interface. */
export interface Channel {
  readonly client: RpcClient;
  readonly lid: number;
  readonly abortPort: number;
  readonly maxRecvSize: number;
}

/** Until when, on the clock, an answer is awaited beyond its call's own limit. */
export type Patience = () => number;

const NO_PATIENCE: Patience = () => 0;

/**
 * The connections to one server, which stand or fall together. They take turns, since a gateway does one thing at a
 * time: a call that overlapped a long read would seem to have stalled.
 */
export class Session {
  /** Emits once, when the session is lost or closed. */
  readonly ended$ = new ReplaySubject<undefined>(1);
  readonly silence = new Silence();
  readonly #host: string;
  readonly #lost: (failure: Failure) => void;
  /** Each connection, and what it had sent at the last heartbeat. */
  readonly #clients = new Map<RpcClient, number>();
  readonly #vital = new WeakSet<RpcClient>();
  readonly #waiting: (() => Promise<void>)[] = [];
  readonly #heartbeat = setInterval(() => this.#beat(), HEARTBEAT).unref();
  /** Where the first connection led; a name may stand for several machines. */
  #address: string | undefined;
  /** Undefined while there is no work. */
  #patience: Patience | undefined;
  #failure: Failure | undefined;

  constructor(host: string, lost: (failure: Failure) => void) {
    this.#host = host;
    this.#lost = lost;
  }

  get ended(): boolean {
    return this.#failure !== undefined;
  }

  /** That of the work under way. */
  get patience(): Patience {
    return this.#patience ?? NO_PATIENCE;
  }

  /** Opens a connection, whose loss ends the session if it is vital. */
  connect(port: number, vital: boolean): RpcClient {
    if (this.#failure) throw this.#failure;
    const onLost = (cause: Error): void => {
      this.#clients.delete(client);
      if (this.#vital.has(client)) this.lose(cause);
    };
    const client = new RpcClient({ host: this.#address ?? this.#host, port, recordLimit: RECORD_LIMIT, onLost });
    client.socket.once('connect', () => (this.#address ??= client.socket.remoteAddress));
    this.#clients.set(client, 0);
    this.setVital(client, vital);
    return client;
  }

  setVital(client: RpcClient, vital: boolean): void {
    if (vital) this.#vital.add(client);
    else this.#vital.delete(client);
  }

  disconnect(client: RpcClient): void {
    this.#clients.delete(client);
    client.close();
  }

  /** Runs the work, which must not reject, when all earlier work has ended. */
  serially(work: () => Promise<void>, patience = NO_PATIENCE): void {
    const idle = !this.#patience;
    this.#waiting.push(() => {
      this.#patience = patience;
      return work();
    });
    if (idle) void this.#work();
  }

  /** A call, where a missing procedure counts as VXI-11's own "not supported". */
  async call<A extends Struct, R extends Struct>(
    client: RpcClient,
    procedure: Procedure<A, R>,
    args: Values<A>,
    limit = SET_UP_LIMIT,
  ): Promise<Values<R>> {
    const { patience } = this;
    if (this.silence.lasts && !(await this.silence.ends(limit, patience))) throw this.#giveUp(false);
    try {
      return await client.call(procedure, args, limit, patience);
    } catch (error) {
      if (this.#failure) throw this.#failure;
      if (error instanceof RpcRefusal && error.status === Accept.PROC_UNAVAIL)
        throw gatewayFailure(DeviceError.NOT_SUPPORTED, error);
      if (!(error instanceof RpcSilence)) throw error;
      if (client.socket.connecting) throw this.lose(error);
      this.silence.begin(error.over);
      throw this.#giveUp(true);
    }
  }

  /** Makes a link, which touches no device. A number is the server's reason to refuse. */
  async createLink(client: RpcClient, device: string): Promise<Channel | number> {
    const args = { clientId: process.pid, lockDevice: false, lockTimeout: 0, device };
    const { error, ...link } = await this.call(client, Core.createLink, args);
    return error || { client, ...link };
  }

  /** As `createLink`, on a new vital connection. */
  async linkAlone(port: number, device: string): Promise<Channel | number> {
    const client = this.connect(port, true);
    let link: Channel | number | undefined;
    try {
      return (link = await this.createLink(client, device));
    } finally {
      if (typeof link !== 'object') this.disconnect(client);
    }
  }

  /** Tells the owner, and then fails the calls under way. */
  lose(cause: Error): Failure {
    if (this.#failure) return this.#failure;
    const trouble = this.#address ? 'was lost' : 'could not be made';
    const reason =
      `The connection to ${this.#host} ${trouble}: ${messageOf(cause)}. ` +
      'Check its address, its power and the network.';
    this.#failure = new Failure({ code: 'EDVR', reason, transient: true, cause });
    this.#lost(this.#failure);
    this.close();
    return this.#failure;
  }

  close(): void {
    this.#failure ??= new Failure({ code: 'EDVR', reason: 'The board was closed.' });
    clearInterval(this.#heartbeat);
    for (const client of this.#clients.keys()) this.disconnect(client);
    this.ended$.next(undefined);
  }

  #giveUp(sent: boolean): Failure {
    this.#loseIfHopeless();
    return this.#failure ?? new Unanswered(this.#host, sent);
  }

  #loseIfHopeless(): void {
    if (this.silence.hopeless) this.lose(new Error('no answer came for a long time'));
  }

  async #work(): Promise<void> {
    for (let work; (work = this.#waiting.shift());) await work();
    this.#patience = undefined;
  }

  /** Any answer will do, also a refusal. */
  #beat(): void {
    if (!this.#patience) this.#loseIfHopeless();
    for (const [client, before] of this.#clients) {
      const sent = client.socket.bytesWritten;
      this.#clients.set(client, sent);
      if (sent !== before || this.#waiting.length >= this.#clients.size) continue;
      this.serially(async () => {
        if (!this.silence.lasts) await this.call(client, Core.ping, {}).catch(() => undefined);
      });
    }
  }
}
