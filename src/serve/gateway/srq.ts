import { connect, type Socket } from 'node:net';
import {
  distinctUntilChanged,
  filter,
  type Observable,
  retry,
  shareReplay,
  startWith,
  Subject,
  switchMap,
  tap,
} from 'rxjs';
import type { Board } from '../../board/api.js';
import { srqLevels } from '../../board/serving.js';
import { encodeCall } from '../../protocols/rpc/messages.js';
import { DEVICE_INTERRUPT } from '../../protocols/vxi11/procedures.js';
import { LIMITS } from './limits.js';

const CONNECT_LIMIT = 2000;
const RETRY_DELAY = 1000;

/** The SRQ line. The gateway only looks: the request is for a client's serial poll to find. */
export class SrqLine {
  /** Emits each time SRQ is asserted, and at once for a subscriber that finds it so. */
  readonly asserted$: Observable<unknown>;
  readonly #board: Board;
  /** A board that samples the line can miss a short release, after which a client waits for the next edge. */
  readonly #missedRelease$ = new Subject<undefined>();
  #level = false;

  constructor(board: Board) {
    this.#board = board;
    const level$ = srqLevels(board).pipe(retry({ delay: RETRY_DELAY }));
    this.asserted$ = this.#missedRelease$.pipe(
      startWith(undefined),
      switchMap(() => level$),
      distinctUntilChanged(),
      tap((level) => (this.#level = level)),
      shareReplay({ bufferSize: 1, refCount: true }),
      filter(Boolean),
    );
  }

  sample(): Observable<boolean> {
    return this.#board.testSrq().pipe(
      tap((level) => {
        if (!level && this.#level) this.#missedRelease$.next(undefined);
      }),
    );
  }
}

/** The connection on which a client is told of SRQ. Calls are one-way: an answer is not awaited, and is discarded. */
export class InterruptChannel {
  /** False if the client cannot be reached. */
  readonly connected: Promise<boolean>;
  readonly #socket: Socket;
  #xid = 0;

  constructor(host: string, port: number, localAddress: string) {
    const socket = (this.#socket = connect({ host, port, localAddress, noDelay: true, timeout: CONNECT_LIMIT }));
    socket.on('error', () => undefined).on('timeout', () => socket.destroy());
    this.connected = new Promise((resolve) => {
      socket.once('close', () => resolve(false));
      socket.once('connect', () => {
        socket.setTimeout(0).resume();
        resolve(true);
      });
    });
  }

  get open(): boolean {
    return !this.#socket.destroyed;
  }

  signal(handle: Uint8Array): void {
    if (!this.#socket.writable || this.#socket.writableLength > LIMITS.interruptBacklog) return;
    this.#xid = (this.#xid + 1) >>> 0;
    this.#socket.write(encodeCall(this.#xid, DEVICE_INTERRUPT, { handle }));
  }

  close(): void {
    this.#socket.destroy();
  }
}
