import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { Subject } from 'rxjs';
import { clock } from '../../support/time.js';
import { toBytes } from '../../ieee488/bytes.js';
import { RpcSilence } from '../../protocols/rpc/client.js';
import { callFinder, encodeReply } from '../../protocols/rpc/messages.js';
import { ipv4Number, plainAddress } from '../../protocols/vxi11/ipv4.js';
import { Core, DEVICE_INTERRUPT, MAX_HANDLE, TCP_FAMILY } from '../../protocols/vxi11/procedures.js';
import { pause } from './attempt.js';
import { Unanswered } from './faults.js';
import type { Channel, Session } from './session.js';

/** Milliseconds for the server to call back. A firewall may keep it trying for minutes. */
const CALL_BACK_LIMIT = 700;
/** An empty handle crashes some instruments. */
const HANDLE = toBytes('rx-gpib'.padEnd(MAX_HANDLE));

const interruptsIn = callFinder(DEVICE_INTERRUPT);

/** The interrupt channel. A link is enabled once, since every rise of SRQ is signalled from then on. */
export class Interrupts {
  /** SRQ was asserted. */
  readonly raised$ = new Subject<undefined>();
  /** The server has closed the channel. */
  readonly dropped$ = new Subject<undefined>();
  readonly #session: Session;
  readonly #server = createServer({ noDelay: true }).unref();
  #channel: Channel | undefined;
  #socket: Socket | undefined;

  constructor(session: Session) {
    this.#session = session;
    this.#server.on('error', () => undefined);
    session.ended$.subscribe(() => this.#close());
  }

  get live(): boolean {
    return this.#channel !== undefined && this.#socket !== undefined;
  }

  /** Afterwards `live` says whether it worked. If the server hangs in calling back, the link's connection is closed. */
  async open(channel: Channel): Promise<void> {
    this.#session.setVital(channel.client, false);
    try {
      if (await this.#establish(channel)) this.#channel = channel;
    } catch (thrown) {
      if (thrown instanceof RpcSilence || thrown instanceof Unanswered) this.#session.disconnect(channel.client);
    }
    this.#session.setVital(channel.client, true);
    if (!this.live) this.#close();
  }

  /** As `open`, on a new link and connection like these. */
  async openApart({ client: { socket } }: Channel, port: number, name: string): Promise<void> {
    if (ipv4Number(plainAddress(socket.localAddress)) === undefined) return;
    const client = this.#session.connect(port, false);
    const channel = await this.#session.createLink(client, name).catch(() => 0);
    if (typeof channel === 'object') await this.open(channel);
    if (!this.live) this.#session.disconnect(client);
  }

  /** Lets the server free the channel at once. */
  async farewell(limit: number): Promise<void> {
    if (!this.#channel) return;
    const { client, lid } = this.#channel;
    this.#session.setVital(client, false);
    this.#channel = undefined;
    await client.call(Core.destroyInterruptChannel, {}, limit).catch(() => undefined);
    await client.call(Core.destroyLink, { lid }, limit).catch(() => undefined);
  }

  async #establish({ client, lid }: Channel): Promise<boolean> {
    const [here, server] = [plainAddress(client.socket.localAddress), plainAddress(client.socket.remoteAddress)];
    const hostAddress = ipv4Number(here);
    if (hostAddress === undefined) return false;
    this.#server.on('connection', (socket) => this.#accept(socket, server));
    await once(this.#server.listen(0, here), 'listening');
    const { program, version } = DEVICE_INTERRUPT;
    const hostPort = (this.#server.address() as AddressInfo).port;
    const args = { hostAddress, hostPort, program, version, family: TCP_FAMILY };
    if ((await client.call(Core.createInterruptChannel, args, CALL_BACK_LIMIT)).error) return false;
    if ((await this.#session.call(client, Core.enableSrq, { lid, enable: true, handle: HANDLE })).error) return false;
    const deadline = clock() + CALL_BACK_LIMIT;
    while (!this.#socket && clock() < deadline) await pause();
    return this.#socket !== undefined;
  }

  #accept(socket: Socket, server: string): void {
    if (this.#socket || plainAddress(socket.remoteAddress) !== server) return void socket.destroy();
    this.#socket = socket.unref();
    socket.on('error', () => undefined);
    socket.on('data', (piece: Buffer) => this.#receive(socket, piece));
    socket.on('close', () => {
      const wasLive = this.live && !this.#session.ended;
      this.#socket = undefined;
      if (wasLive) this.dropped$.next(undefined);
    });
    this.#server.close();
  }

  /**
   * Whatever comes counts as an interrupt: the call says nothing more, and some servers get its length wrong. The
   * standard wants no reply, but ugpibd waits a second for one before it sends the next. Others never read them.
   */
  #receive(socket: Socket, piece: Buffer): void {
    const xids = interruptsIn(piece);
    for (const xid of xids) if (socket.writableLength === 0) socket.write(encodeReply(xid, {}, {}));
    for (let count = Math.max(xids.length, 1); count > 0; count--) this.raised$.next(undefined);
  }

  #close(): void {
    this.#server.close();
    this.#socket?.destroy();
  }
}
