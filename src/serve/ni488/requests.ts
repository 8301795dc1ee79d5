import {
  catchError,
  concatMap,
  defer,
  EMPTY,
  filter,
  first,
  ignoreElements,
  map,
  merge,
  type Observable,
  of,
  repeat,
  shareReplay,
  startWith,
  Subject,
  take,
  tap,
} from 'rxjs';
import type { Board } from '../../board/api.js';
import type { Exchange, Outcome } from '../../contract/contract.js';
import { type Address, formatAddress } from '../../ieee488/address.js';
import { RQS } from '../../ieee488/status-byte.js';
import { asGpibError, unlessUnable } from './replies.js';

/** In milliseconds: the limit on a poll that the program did not time, and the pause while SRQ is another device's. */
const POLL_TIMEOUT = 100;
const POLL_PAUSE = 20;

/** What `Requests` needs of a `SharedBoard`. */
interface Bus {
  readonly board: Board;
  readonly busy: boolean;
  operate<T>(body: () => Observable<T>): Observable<T>;
  exchange(operation: string, exchange: Exchange): Observable<Outcome>;
}

/**
 * The requests for service that a wait for RQS has found, each kept until the program polls that device. Only the device
 * that is waited for is polled, where `serviceRequests$` would also use up requests that the program means to find itself.
 */
export class Requests {
  readonly #bus: Bus;
  readonly #found = new Map<string, number>();
  readonly #changes$ = new Subject<undefined>();

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  has(address: Address): boolean {
    return this.#found.has(formatAddress(address));
  }

  /** Takes the status byte of the request that is kept, if there is one. */
  take(address: Address): number | undefined {
    const byte = this.#found.get(formatAddress(address));
    this.#found.delete(formatAddress(address));
    return byte;
  }

  /** The program's own serial poll, with the bus held. */
  statusByte(operation: string, address: Address, timeout: number): Observable<number> {
    return defer(() => {
      const kept = this.take(address);
      return kept === undefined ? this.#poll(operation, address, timeout) : of(kept);
    });
  }

  /** Polls the device once if it may be requesting service and the bus is free. */
  look(address: Address): Observable<never> {
    return defer(() => (this.#bus.busy || this.has(address) ? EMPTY : this.#bus.board.testSrq())).pipe(
      unlessUnable(of(true)),
      concatMap((asserted) => (asserted ? this.#fetch(address) : EMPTY)),
      unlessUnable<never>(EMPTY),
    );
  }

  /** Emits as soon as a request of the device is kept. */
  next(address: Address): Observable<unknown> {
    const polling$ = this.#bus.board.srq$.pipe(
      first(Boolean),
      unlessUnable(of(true)),
      concatMap(() => this.#fetch(address)),
      repeat({ delay: POLL_PAUSE }),
    );
    const kept$ = this.#changes$.pipe(
      startWith(undefined),
      filter(() => this.has(address)),
    );
    return merge(kept$, polling$).pipe(take(1));
  }

  #poll(operation: string, address: Address, timeout: number): Observable<number> {
    return this.#bus
      .exchange(operation, { kind: 'serialPoll', address, timeout })
      .pipe(map(({ data }) => data[0] ?? 0));
  }

  /** A poll that has begun outlives its wait, since it may have used up the request. A silent device has none. */
  #fetch(address: Address): Observable<never> {
    const keep = (byte: number): void => {
      if (!(byte & RQS)) return;
      this.#found.set(formatAddress(address), byte);
      this.#changes$.next(undefined);
    };
    const poll$ = this.#poll('ibwait', address, POLL_TIMEOUT).pipe(tap(keep), shareReplay());
    return this.#bus
      .operate(() => (this.has(address) ? of(0) : poll$))
      .pipe(
        ignoreElements(),
        catchError((error: unknown) => {
          if (['EABO', 'ENOL'].includes(asGpibError(error).code)) return EMPTY;
          throw error;
        }),
      );
  }
}
