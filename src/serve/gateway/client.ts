import type { Socket } from 'node:net';
import type { Subscription } from 'rxjs';
import { clock } from '../../support/time.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import type { Procedure } from '../../protocols/rpc/messages.js';
import { MAX_PORT } from '../../protocols/rpc/portmap.js';
import { handle, type Handler } from '../../protocols/rpc/server.js';
import { blank, type Struct, type Values } from '../../protocols/rpc/xdr.js';
import { Docmd } from '../../protocols/vxi11/docmd.js';
import { ipv4Number, plainAddress } from '../../protocols/vxi11/ipv4.js';
import {
  Core,
  DEVICE_ABORT,
  DEVICE_INTERRUPT,
  DeviceError,
  Flag,
  MAX_HANDLE,
  Reason,
  TCP_FAMILY,
} from '../../protocols/vxi11/procedures.js';
import { Call, errorOfThrown, Refusal } from './call.js';
import { LIMITS } from './limits.js';
import type { Link } from './link.js';
import type { Links } from './links.js';
import { InterruptChannel } from './srq.js';

/** pyvisa-py 0.5 overlooks END on the last byte of a buffer of this size, and reads again. */
const PYVISA_BUFFER = 20 * 1024;

type Args<P extends Procedure> = Values<P['args']>;
type Results<P extends Procedure> = Partial<Values<P['results']>>;

interface Locking {
  readonly lid: number;
  readonly flags: number;
  readonly lockTimeout: number;
  readonly ioTimeout?: number;
}

/** A procedure whose work throws its error, and gives only the results that are not zero. */
function serve<A extends Struct, R extends Struct>(
  procedure: Procedure<A, R>,
  work: (args: Values<A>) => NoInfer<Partial<Values<R>> | undefined | Promise<Partial<Values<R>> | undefined>>,
): Handler {
  const zeros = blank(procedure.results);
  return handle(procedure, async (args) => {
    try {
      return { ...zeros, ...(await work(args)) };
    } catch (thrown) {
      return { ...zeros, error: errorOfThrown(thrown) };
    }
  });
}

function refuse(error: number): never {
  throw new Refusal(error);
}

const readsLikePyvisa = ({ requestSize, lockTimeout }: Args<typeof Core.read>): boolean =>
  requestSize === LIMITS.write && lockTimeout > 0;

const lockDeadline = ({ flags, lockTimeout }: Locking): number => (flags & Flag.WAIT_LOCK ? clock() + lockTimeout : 0);

/** One connection: the core channel, and the abort channel, which is served on the same port. */
export class Client {
  readonly address: string;
  readonly #socket: Socket;
  readonly #links: Links;
  readonly #srq = new Map<Link, Subscription>();
  /** How much of its present reply each link has read, and whether only END remains. */
  readonly #progress = new WeakMap<Link, number | 'end'>();
  #interrupts: InterruptChannel | undefined;

  constructor(socket: Socket, links: Links) {
    this.address = plainAddress(socket.remoteAddress);
    this.#socket = socket;
    this.#links = links;
  }

  handlers(): Handler[] {
    const command = (name: 'trigger' | 'clear' | 'remote' | 'local'): Handler =>
      serve(Core[name], async (args) => {
        await this.#use(args, (link, call) => link.endpoint[name]?.(call) ?? refuse(DeviceError.NOT_SUPPORTED));
        return undefined;
      });
    return [
      serve(Core.write, (args) => this.#write(args)),
      serve(Core.read, (args) => this.#read(args)),
      serve(Core.readStb, async (args) => ({
        stb: await this.#use(args, (link, call) => link.endpoint.readStb?.(call) ?? refuse(DeviceError.NOT_SUPPORTED)),
      })),
      serve(Core.docmd, (args) => this.#docmd(args)),
      ...(['trigger', 'clear', 'remote', 'local'] as const).map(command),
      serve(Core.createLink, (args) => this.#createLink(args)),
      serve(Core.destroyLink, ({ lid }) => this.#destroy(this.#link(lid))),
      serve(Core.lock, (args) => this.#lock(this.#link(args.lid), lockDeadline(args))),
      serve(Core.unlock, ({ lid }) => (this.#links.locks.release(this.#link(lid)) ? {} : refuse(DeviceError.NO_LOCK))),
      serve(Core.enableSrq, (args) => this.#enableSrq(args)),
      serve(Core.createInterruptChannel, (args) => this.#createInterruptChannel(args)),
      serve(Core.destroyInterruptChannel, () => this.#destroyInterruptChannel()),
      serve(DEVICE_ABORT, ({ lid }) => this.#abort(lid)),
    ];
  }

  /** Frees all that the client held. */
  close(): void {
    for (const subscription of this.#srq.values()) subscription.unsubscribe();
    this.#links.destroyAll(this);
    this.#interrupts?.close();
  }

  #link(id: number): Link {
    const link = this.#links.get(id);
    return link?.client === this ? link : refuse(DeviceError.INVALID_LINK);
  }

  /** Does work on a link once no other link's lock is in the way. One may be taken while the work waits its turn. */
  async #use<T>(args: Locking, work: (link: Link, call: Call) => T | Promise<T>, heedsLocks = true): Promise<T> {
    const { locks } = this.#links;
    const link = this.#link(args.lid);
    const call = (link.call = new Call(this, args.ioTimeout ?? 0));
    const deadline = lockDeadline(args);
    try {
      for (;;) {
        try {
          if (!heedsLocks || !locks.blocks(link)) return await work(link, call);
        } catch (thrown) {
          if (errorOfThrown(thrown) !== DeviceError.LOCKED) throw thrown;
        }
        await locks.wait(call, deadline);
        call.restartClock();
      }
    } finally {
      link.call = undefined;
    }
  }

  async #createLink({
    device,
    lockDevice,
    lockTimeout,
  }: Args<typeof Core.createLink>): Promise<Results<typeof Core.createLink>> {
    const link = this.#links.create(this, device);
    try {
      if (lockDevice) await this.#lock(link, clock() + lockTimeout);
    } catch (thrown) {
      this.#destroy(link);
      throw thrown;
    }
    return { lid: link.id, abortPort: this.#socket.localPort ?? 0, maxRecvSize: LIMITS.write };
  }

  #destroy(link: Link): undefined {
    this.#disableSrq(link);
    this.#links.destroy(link);
    return undefined;
  }

  async #lock(link: Link, deadline: number): Promise<undefined> {
    link.call = new Call(this, 0);
    await this.#links.locks.acquire(link, link.call, deadline).finally(() => (link.call = undefined));
    return undefined;
  }

  #write(args: Args<typeof Core.write>): Promise<Results<typeof Core.write>> {
    const { data, flags } = args;
    return this.#use(args, (link, call) => {
      if (data.length > LIMITS.write) refuse(DeviceError.PARAMETER);
      if (data.length === 0) return {};
      this.#progress.delete(link);
      return link.endpoint.write(call, { data, eoi: (flags & Flag.END) !== 0 });
    });
  }

  #read(args: Args<typeof Core.read>): Promise<Results<typeof Core.read>> {
    const { requestSize, flags, termChar } = args;
    const terminator = flags & Flag.TERM_CHAR ? termChar & 0xff : undefined;
    return this.#use(args, async (link, call) => {
      if (requestSize === 0) return { reason: Reason.COUNT };
      const before = this.#progress.get(link) ?? 0;
      this.#progress.delete(link);
      if (before === 'end') return { reason: Reason.END, data: NO_BYTES };
      const { error, data, eoi } = await link.endpoint.read(call, {
        count: Math.min(requestSize, LIMITS.read),
        terminator,
      });
      if (error) return { error, data };
      const counted = data.length === requestSize ? Reason.COUNT : 0;
      const terminated = terminator !== undefined && data.at(-1) === terminator ? Reason.TERM_CHAR : 0;
      const total = before + data.length;
      const overlooked = eoi && counted && readsLikePyvisa(args) && total % PYVISA_BUFFER === 0;
      if (overlooked || !(eoi || terminated)) this.#progress.set(link, overlooked ? 'end' : total);
      return { data, reason: overlooked ? counted : counted | terminated | (eoi ? Reason.END : 0) };
    });
  }

  async #docmd(args: Args<typeof Core.docmd>): Promise<Results<typeof Core.docmd>> {
    const work = ({ endpoint }: Link, call: Call): Promise<Uint8Array> =>
      endpoint.docmd?.(call, args) ?? refuse(DeviceError.NOT_SUPPORTED);
    return { data: await this.#use(args, work, args.cmd !== Docmd.busStatus.cmd) };
  }

  #abort(id: number): undefined {
    const link = this.#links.get(id);
    if (link?.client.address !== this.address) refuse(DeviceError.INVALID_LINK);
    link.call?.abort();
    return undefined;
  }

  #enableSrq({ lid, enable, handle }: Args<typeof Core.enableSrq>): undefined {
    const link = this.#link(lid);
    if (handle.length > MAX_HANDLE) refuse(DeviceError.PARAMETER);
    if (enable && this.#links.served.capabilities.srq === 'none') refuse(DeviceError.NOT_SUPPORTED);
    this.#disableSrq(link);
    if (enable)
      this.#srq.set(
        link,
        this.#links.srq.asserted$.subscribe(() => this.#interrupts?.signal(handle)),
      );
    return undefined;
  }

  #disableSrq(link: Link): void {
    this.#srq.get(link)?.unsubscribe();
    this.#srq.delete(link);
  }

  /** It calls back only to where the client came from, or anyone could aim the gateway at a third machine. */
  async #createInterruptChannel(args: Args<typeof Core.createInterruptChannel>): Promise<undefined> {
    const { hostAddress, hostPort, program, version, family } = args;
    if (this.#interrupts?.open) refuse(DeviceError.CHANNEL_EXISTS);
    if (family !== TCP_FAMILY || program !== DEVICE_INTERRUPT.program || version !== DEVICE_INTERRUPT.version)
      refuse(DeviceError.NOT_SUPPORTED);
    if (hostPort === 0 || hostPort > MAX_PORT) refuse(DeviceError.PARAMETER);
    if (hostAddress !== ipv4Number(this.address)) {
      this.#links.served.warn(
        `${this.address} asked for interrupts at another address than its own, and must poll instead.`,
      );
      refuse(DeviceError.NO_CHANNEL);
    }
    this.#interrupts = new InterruptChannel(this.address, hostPort, plainAddress(this.#socket.localAddress));
    return (await this.#interrupts.connected) ? undefined : refuse(DeviceError.NO_CHANNEL);
  }

  #destroyInterruptChannel(): undefined {
    if (!this.#interrupts) refuse(DeviceError.NO_CHANNEL);
    this.#interrupts.close();
    this.#interrupts = undefined;
    return undefined;
  }
}
