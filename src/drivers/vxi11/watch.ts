import {
  concat,
  concatWith,
  defer,
  ignoreElements,
  map,
  merge,
  NEVER,
  Observable,
  of,
  repeat,
  switchMap,
  takeUntil,
  takeWhile,
  throwError,
  timer,
} from 'rxjs';
import type { Fault } from '../../contract/contract.js';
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
  /** SRQ as the last sample or interrupt showed it. Unknown after a poll, which may have released it. */
  #level: boolean | undefined;
  /** Interrupts whose cause no poll has found. A gateway that polls by itself releases SRQ and keeps the byte. */
  #unexplained = 0;
  #interruptCount = 0;

  constructor(session: Session, bus: Interface, interrupts: Interrupts) {
    this.#session = session;
    this.#interface = bus;
    this.#interrupts = interrupts;
    interrupts.raised$.subscribe(() => {
      this.#level = true;
      this.#unexplained++;
      this.#interruptCount++;
    });
  }

  beforePoll(): void {
    if (this.#level) this.#level = undefined;
  }

  /** A poll has found a request. */
  found(): void {
    this.#unexplained = Math.max(this.#unexplained - 1, 0);
  }

  /** Whether another device may be asking for service. One that began to while SRQ was asserted made no interrupt. */
  async requestRemains(): Promise<boolean> {
    return this.#unexplained > 0 || this.#senseSrq().catch(() => true);
  }

  /** SRQ makes an interrupt only when it rises, so it is sampled until it is seen released. */
  srq(lastKnown: boolean): Observable<boolean> {
    const { raised$, dropped$ } = this.#interrupts;
    const samples$ = this.#sample(() => this.#senseSrq()).pipe(repeat({ delay: SRQ_INTERVAL }));
    const from = (level: boolean | undefined): Observable<boolean> =>
      (level === undefined ? samples$ : concat(of(level), wait(SRQ_INTERVAL), samples$)).pipe(
        takeWhile((asserted) => asserted || !this.#interrupts.live, true),
      );
    const first$ = defer(() => of(lastKnown && this.#interrupts.live ? this.#level : undefined));
    return this.#whileOpen(merge(raised$.pipe(map(() => true)), dropped$, first$).pipe(switchMap(from)));
  }

  status(): Observable<number> {
    return this.#whileOpen(this.#sample(() => this.#interface.status()).pipe(repeat({ delay: STATE_INTERVAL })));
  }

  lines(): Observable<number> {
    return this.#whileOpen(this.#sample(() => this.#interface.lines()).pipe(repeat({ delay: STATE_INTERVAL })));
  }

  /** An interrupt comes on a connection of its own, so one that comes during the sample may be the later news. */
  async #senseSrq(): Promise<boolean> {
    const before = this.#interruptCount;
    const asserted = Boolean(await this.#interface.sense(BusStatus.SRQ));
    if (before !== this.#interruptCount) return true;
    this.#unexplained = 0;
    return (this.#level = asserted);
  }

  /** One value, taken in turn with other work. A sample that fails is left out, and the next one makes up for it. */
  #sample<T>(take: () => Promise<T>): Observable<T> {
    return new Observable((subscriber) => {
      this.#session.serially(async () => {
        if (subscriber.closed) return;
        if (!this.#session.silence.lasts)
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
