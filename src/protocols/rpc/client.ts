import { connect, type Socket } from 'node:net';
import { isLeft } from 'fp-ts/lib/Either.js';
import type { Subscription } from 'rxjs';
import { afterListening, clock } from '../../support/time.js';
import { Accept, encodeCall, parseReply, type Procedure } from './messages.js';
import { RecordReader } from './records.js';
import { decode, type Struct, type Values } from './xdr.js';

/** A call that is past its limit lives on for as long as its reply grows this often, in milliseconds. */
const PROGRESS_INTERVAL = 500;
const TCP_KEEPALIVE = 10_000;
/** Every socket reads into this, and is done with it before the next read. */
const INPUT = Buffer.allocUnsafe(64 * 1024);

/** The server did not carry out a call. The connection is still good. */
export class RpcRefusal extends Error {
  /** One of `Accept`, or undefined if the call was denied. */
  readonly status: number | undefined;

  constructor(status: number | undefined) {
    const name = Object.entries(Accept).find(([, value]) => value === status)?.[0];
    super(`the call was refused with ${name ?? 'a denial'}`);
    this.status = status;
  }
}

/** A call got no answer in time, and may yet be carried out. Later calls on its connection would wait behind it. */
export class RpcSilence extends Error {
  constructor(
    waited: number,
    /** Resolves when the late answer has come, or the connection has ended. */
    readonly over: Promise<void>,
  ) {
    super(`no answer came within ${Math.round(waited)} ms`);
  }
}

export interface ClientOptions {
  readonly host: string;
  readonly port: number;
  /** The longest reply, in bytes. */
  readonly recordLimit: number;
  /** Called once if the connection fails or ends by anything but `close`, before its calls fail. */
  readonly onLost?: (cause: Error) => void;
}

interface Pending {
  readonly struct: Struct;
  readonly patience: (() => number) | undefined;
  resolve: (results: Values<Struct>) => void;
  reject: (error: Error) => void;
  readonly start: number;
  /** When it is next looked at, and how much of a reply had come at the last look. */
  due: number;
  come: number;
}

/** An ONC RPC client on TCP. It may be called while it connects, and never keeps the process alive. */
export class RpcClient {
  readonly socket: Socket;
  readonly #options: ClientOptions;
  readonly #records: RecordReader;
  readonly #pending = new Map<number, Pending>();
  #nextLook: { readonly time: number; readonly timer: Subscription } | undefined;
  #xid = 0;
  #ended: Error | undefined;

  constructor(options: ClientOptions) {
    const { host, port } = options;
    this.#options = options;
    this.#records = new RecordReader(options.recordLimit);
    const onread = { buffer: INPUT, callback: (length: number) => this.#receive(INPUT.subarray(0, length)) };
    this.socket = connect({ host, port, onread, noDelay: true, keepAlive: true, keepAliveInitialDelay: TCP_KEEPALIVE })
      .on('error', (error) => this.#lose(error))
      .on('end', () => this.#lose(new Error('the other side closed the connection')))
      .on('close', () => this.#lose(new Error('the connection was closed')))
      .unref();
  }

  get closed(): boolean {
    return this.#ended !== undefined;
  }

  /** Fails with `RpcSilence` after `limit` milliseconds. A server that took the connection gets until `patience` too. */
  call<A extends Struct, R extends Struct>(
    procedure: Procedure<A, R>,
    args: Values<A>,
    limit: number,
    patience?: () => number,
  ): Promise<Values<R>> {
    if (this.#ended) return Promise.reject(this.#ended);
    const xid = (this.#xid = (this.#xid + 1) >>> 0);
    return new Promise((resolve, reject) => {
      this.socket.write(encodeCall(xid, procedure, args));
      const [struct, start] = [procedure.results, clock()];
      const due = start + limit;
      this.#pending.set(xid, {
        struct,
        patience,
        resolve: resolve as Pending['resolve'],
        reject,
        start,
        due,
        come: -1,
      });
      this.#lookAt(due);
    });
  }

  close(cause = new Error('the connection was closed')): void {
    this.#ended ??= cause;
    this.socket.destroy();
    this.#nextLook?.timer.unsubscribe();
    for (const { reject } of this.#pending.values()) reject(cause);
    this.#pending.clear();
  }

  /** One timer serves all calls, and is left running when they end: a timer for each costs a twentieth of a call. */
  #lookAt(time: number): void {
    if (this.#nextLook && this.#nextLook.time <= time) return;
    this.#nextLook?.timer.unsubscribe();
    const timer = afterListening(time - clock(), () => {
      this.#nextLook = undefined;
      for (const call of this.#pending.values()) this.#look(call);
    });
    this.#nextLook = { time, timer };
  }

  /** It never gives up at the first look: a busy spell may have held up the call itself. */
  #look(call: Pending): void {
    const now = clock();
    if (now >= call.due) {
      const come = this.#records.pending;
      const hopeful = come > call.come || (!this.socket.connecting && now < (call.patience?.() ?? 0));
      call.come = come;
      call.due = hopeful ? now + PROGRESS_INTERVAL : Infinity;
      const { reject } = call;
      if (!hopeful)
        reject(new RpcSilence(now - call.start, new Promise((over) => (call.resolve = call.reject = () => over()))));
    }
    this.#lookAt(call.due);
  }

  #receive(piece: Buffer): boolean {
    const records = this.#records.push(piece);
    if (isLeft(records)) this.#garbled(records.left);
    else for (const record of records.right) this.#answer(record);
    return true;
  }

  #answer(record: Buffer): void {
    const header = parseReply(record);
    if (isLeft(header)) {
      this.#garbled(header.left);
      return;
    }
    const { xid, status, next } = header.right;
    const call = this.#pending.get(xid);
    if (!call) return;
    if (status === Accept.SUCCESS) {
      const results = decode(call.struct, record, next);
      if (isLeft(results)) {
        this.#garbled(results.left);
        return;
      }
      call.resolve(results.right.values);
    } else call.reject(new RpcRefusal(status));
    this.#pending.delete(xid);
  }

  #garbled(why: string): void {
    this.#lose(new Error(`the answer is not the expected ONC RPC: ${why}`));
  }

  #lose(cause: Error): void {
    if (this.#ended) return;
    this.#ended = cause;
    this.#options.onLost?.(cause);
    this.close(cause);
  }
}
