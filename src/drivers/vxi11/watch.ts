import {
  concat,
  concatWith,
  EMPTY,
  ignoreElements,
  map,
  merge,
  NEVER,
  Observable,
  of,
  repeat,
  startWith,
  switchMap,
  takeUntil,
  takeWhile,
  throwError,
  timer,
} from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import { RQS } from '../../ieee488/status-byte.js';
import { BusStatus } from '../../protocols/vxi11/docmd.js';
import type { Interface } from './interface.js';
import type { Interrupts } from './interrupts.js';
import type { Session } from './session.js';

/** Milliseconds between samples of SRQ: while it is asserted, or where there are no interrupts. */
const SRQ_INTERVAL = 20;
/** Milliseconds between samples of the status word or the lines. */
const STATE_INTERVAL = 50;

const BLIND: Fault = { code: 'ECAP', reason: 'This gateway does not tell the state of the bus.' };

export const nothingToSee = (): Observable<never> => throwError(() => BLIND);

/** The state of the bus, from samples and interrupts. */
export class Watcher {
  readonly #session: Session;
  readonly #interface: Interface;
  readonly #interrupts: Interrupts;
  /** No poll has found the cause of the last interrupt. A gateway that polls by itself releases SRQ and keeps the byte. */
  #unexplained = false;

  constructor(session: Session, bus: Interface, interrupts: Interrupts) {
    this.#session = session;
    this.#interface = bus;
    this.#interrupts = interrupts;
    interrupts.raised$.subscribe(() => (this.#unexplained = true));
  }

  /** Whether another device may be asking for service, after a poll that gave this status byte. */
  async requestRemains(statusByte: number): Promise<boolean> {
    const asserted = await this.#interface.sense(BusStatus.SRQ).catch(() => undefined);
    if (statusByte & RQS) this.#unexplained = false;
    return asserted !== 0 || this.#unexplained;
  }

  /** SRQ makes an interrupt only when it rises, so it is sampled until it is seen released. */
  srq(): Observable<boolean> {
    const { raised$, dropped$ } = this.#interrupts;
    const untilReleased = this.#sample(() => this.#senseSrq()).pipe(
      repeat({ delay: SRQ_INTERVAL }),
      takeWhile((asserted) => asserted || !this.#interrupts.live, true),
      // The re-arming waits for a lull, so that it slows no quick measurement.
      concatWith(wait(SRQ_INTERVAL), this.#sample(() => this.#interrupts.rearm()).pipe(ignoreElements())),
    );
    const raised = concat(of(true), wait(SRQ_INTERVAL));
    return this.#whileOpen(
      merge(raised$.pipe(map(() => raised)), dropped$.pipe(map(() => EMPTY))).pipe(
        startWith(EMPTY),
        switchMap((start) => concat(start, untilReleased)),
      ),
    );
  }

  status(): Observable<number> {
    return this.#whileOpen(this.#sample(() => this.#interface.status()).pipe(repeat({ delay: STATE_INTERVAL })));
  }

  lines(): Observable<number> {
    return this.#whileOpen(this.#sample(() => this.#interface.lines()).pipe(repeat({ delay: STATE_INTERVAL })));
  }

  async #senseSrq(): Promise<boolean> {
    this.#unexplained = false;
    return Boolean(await this.#interface.sense(BusStatus.SRQ));
  }

  /** One value, taken in turn with other work. A sample that fails is left out, and the next one makes up for it. */
  #sample<T>(take: () => Promise<T>): Observable<T> {
    return new Observable((subscriber) => {
      this.#session.serially(async () => {
        if (subscriber.closed) return;
        await take().then(
          (value) => subscriber.next(value),
          () => undefined,
        );
        subscriber.complete();
      });
    });
  }

  #whileOpen<T>(values: Observable<T>): Observable<T> {
    return values.pipe(takeUntil(this.#session.ended$), concatWith(NEVER));
  }
}

const wait = (delay: number): Observable<never> => timer(delay).pipe(ignoreElements());
