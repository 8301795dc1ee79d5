import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { Subject } from 'rxjs';
import { clock } from '../../support/time.js';
import { toBytes } from '../../ieee488/bytes.js';
import type { RpcClient } from '../../protocols/rpc/client.js';
import { ipv4Number, plainAddress } from '../../protocols/vxi11/ipv4.js';
import { Core, DEVICE_INTERRUPT, MAX_HANDLE, TCP_FAMILY } from '../../protocols/vxi11/procedures.js';
import { pause } from './attempt.js';
import type { Channel, Session } from './session.js';

/** Milliseconds for the gateway to call back. A firewall may keep it trying for minutes. */
const CALL_BACK_LIMIT = 700;
/** An empty handle crashes some instruments, also when disabling. */
const HANDLE = toBytes('rx-gpib'.padEnd(MAX_HANDLE));

/**
 * The interrupt channel. It is set up over a connection of its own, which is given up if the gateway hangs in calling
 * back. Only an interface link is enabled: some gateways serial poll for an enabled device link, and use up its request.
 */
export class Interrupts {
  /** SRQ was asserted. */
  readonly raised$ = new Subject<undefined>();
  /** The gateway has closed the channel. */
  readonly dropped$ = new Subject<undefined>();
  readonly #session: Session;
  readonly #server = createServer().unref();
  #channel: Channel | undefined;
  #socket: Socket | undefined;
  #armed = false;

  constructor(session: Session) {
    this.#session = session;
    this.#server.on('error', () => undefined);
  }

  get live(): boolean {
    return this.#channel !== undefined && this.#socket !== undefined;
  }

  /** Afterwards `live` says whether it worked. */
  async open(core: Socket, port: number, name: string): Promise<void> {
    const [here, gateway] = [plainAddress(core.localAddress), plainAddress(core.remoteAddress)];
    const hostAddress = ipv4Number(here);
    if (hostAddress === undefined) return;
    const client = this.#session.connect(port, false);
    try {
      this.#server.on('connection', (socket) => this.#accept(socket, gateway));
      await once(this.#server.listen(0, here), 'listening');
      this.#channel = await this.#establish(client, name, hostAddress);
      this.#session.setVital(client, true);
      this.#session.ended$.subscribe(() => this.#close());
    } catch {
      this.#session.disconnect(client);
      this.#close();
    }
  }

  /** Enables the link afresh after an interrupt. The gateway then calls if SRQ is asserted, with no new edge needed. */
  async rearm(): Promise<void> {
    if (this.#armed || !this.#channel) return;
    await this.#enable(this.#channel, false);
    await this.#enable(this.#channel, true);
  }

  /** Lets the gateway free the channel at once. */
  async farewell(limit: number): Promise<void> {
    if (!this.#channel) return;
    const { client, lid } = this.#channel;
    this.#session.setVital(client, false);
    this.#channel = undefined;
    await client.call(Core.destroyInterruptChannel, {}, limit).catch(() => undefined);
    await client.call(Core.destroyLink, { lid }, limit).catch(() => undefined);
  }

  async #establish(client: RpcClient, name: string, hostAddress: number): Promise<Channel> {
    const channel = await this.#session.createLink(client, name);
    if (typeof channel === 'number') throw new Error('no second link');
    const { program, version } = DEVICE_INTERRUPT;
    const hostPort = (this.#server.address() as AddressInfo).port;
    const args = { hostAddress, hostPort, program, version, family: TCP_FAMILY };
    const { error } = await client.call(Core.createInterruptChannel, args, CALL_BACK_LIMIT);
    if (error || (await this.#enable(channel, true))) throw new Error('refused');
    const deadline = clock() + CALL_BACK_LIMIT;
    while (!this.#socket && clock() < deadline) await pause();
    if (!this.#socket) throw new Error('no call back');
    return channel;
  }

  async #enable({ client, lid }: Channel, enable: boolean): Promise<number> {
    this.#armed = enable;
    return (await this.#session.call(client, Core.enableSrq, { lid, enable, handle: HANDLE })).error;
  }

  /** Whatever comes counts as an interrupt: the call says nothing more, and some gateways get its length wrong. */
  #accept(socket: Socket, gateway: string): void {
    if (this.#socket || plainAddress(socket.remoteAddress) !== gateway) return void socket.destroy();
    this.#socket = socket.unref();
    socket.on('error', () => undefined);
    socket.on('data', () => {
      this.#armed = false;
      this.raised$.next(undefined);
    });
    socket.on('close', () => {
      const wasLive = this.live && !this.#session.ended;
      this.#socket = undefined;
      if (wasLive) this.dropped$.next(undefined);
    });
    this.#server.close();
  }

  #close(): void {
    this.#server.close();
    this.#socket?.destroy();
  }
}
