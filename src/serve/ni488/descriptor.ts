import { AsyncSubject, catchError, concatMap, map, merge, NEVER, type Observable, of, take, timer } from 'rxjs';
import type { CallResult } from '../../board/api.js';
import { badArgument, GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Reply } from '../../protocols/ni488/wire.js';
import { Background, type Transfer } from './background.js';
import { plain, replyingToErrors } from './replies.js';
import { checkSetting, type Settings } from './settings.js';
import type { SharedBoard } from './shared-board.js';

const { ERR, TIMO, END, CMPL, DTAS, DCAS } = Status;

export type OnError = (error: GpibError) => void;

/** What `ibfind` or `ibdev` gives a program: settings of its own, and at most one asynchronous transfer. */
export abstract class Descriptor {
  readonly #closed = new AsyncSubject<undefined>();
  readonly #initial: Readonly<Settings>;
  readonly #onError: OnError;
  #background: Background | undefined;
  settings: Readonly<Settings>;
  /** The options beside `settings` that have been set, by number. */
  readonly options = new Map<number, number>();
  readonly closed$: Observable<undefined> = this.#closed;

  abstract readonly shared: SharedBoard;
  /** The status bits that it can wait for. */
  protected abstract readonly waitable: number;

  constructor(settings: Readonly<Settings>, onError: OnError) {
    this.settings = this.#initial = settings;
    this.#onError = onError;
  }

  /** A status word as a program sees it through this descriptor. */
  abstract shown(ibsta: number): number;
  /** The status word now. */
  protected abstract sample(): Observable<CallResult>;
  /** The status word as soon as it has one of these bits, which are neither TIMO nor CMPL. */
  protected abstract awaiting(bits: number): Observable<CallResult>;

  /** Keeps the bus for a body that addresses devices, with the board in charge. */
  operate<T>(body: () => Observable<T>): Observable<T> {
    this.checkIdle();
    return this.shared.operate(body);
  }

  /** The status word, which does not wait for the bus. */
  status(): Observable<CallResult> {
    return this.sample().pipe(map((status) => this.own(status)));
  }

  /** The status word with a value. */
  giving(value: number): Observable<CallResult<number>> {
    return this.status().pipe(map((status) => ({ ...status, value })));
  }

  /** CMPL speaks of this descriptor alone. */
  own<T extends { readonly ibsta: number }>(status: T): T {
    const busy = this.#background && !this.#background.outcome;
    return { ...status, ibsta: busy ? status.ibsta & ~CMPL : status.ibsta | CMPL };
  }

  /** Changes a setting, and emits what it was. */
  set(name: keyof Settings, value: number): Observable<CallResult<number>> {
    const before = this.settings[name];
    this.settings = { ...this.settings, [name]: checkSetting(name, value) };
    return this.giving(before);
  }

  checkMask(operation: string, mask: number): void {
    if (mask & ~this.waitable)
      throw badArgument(operation, `This descriptor can wait only for the bits 0x${this.waitable.toString(16)}.`);
  }

  wait(mask: number): Observable<Reply> {
    this.checkMask('ibwait', mask);
    const events = mask & ~(TIMO | CMPL);
    const limit = mask & TIMO ? timeoutMilliseconds(this.settings.ibtmo) : Infinity;
    const ends: Observable<CallResult>[] = [NEVER];
    // A latched bit that is only sampled stays latched, so it is left to the next wait to report.
    const sample = (bits: number): Observable<CallResult> =>
      this.sample().pipe(map((now) => ({ ...now, ibsta: (now.ibsta & ~(mask & (DTAS | DCAS))) | bits })));
    if (events) ends.push(this.awaiting(events));
    if (mask & CMPL && this.#background) ends.push(this.#background.ended$.pipe(concatMap(() => sample(0))));
    else if (mask & CMPL || mask === 0) ends.push(sample(0));
    if (limit < Infinity) ends.push(timer(limit).pipe(concatMap(() => sample(TIMO))));
    return merge(...ends).pipe(
      take(1),
      map((status) => this.#collect(status)),
    );
  }

  /** Starts a transfer whose outcome a later `wait` or `stop` collects. */
  start(transfer: Transfer): Observable<Reply> {
    return this.status().pipe(
      map(({ ibsta }) => {
        this.#background = new Background((begin) => transfer(begin).pipe(replyingToErrors(this.#onError)));
        return { ibsta: ibsta & ~(CMPL | END), ibcnt: 0 };
      }),
    );
  }

  stop(): Observable<Reply> {
    const background = this.#background;
    if (!background) return this.status().pipe(map(plain));
    background.stop();
    return background.ended$.pipe(
      // The program takes its buffer back whatever the reply, so the outcome must go with this one.
      concatMap((outcome) => this.status().pipe(catchError(() => of(outcome)))),
      map((status) => this.#collect(status)),
    );
  }

  /** Drops the asynchronous transfer and restores the settings. */
  reset(): void {
    this.#background?.stop();
    this.#background = undefined;
    this.settings = this.#initial;
    this.options.clear();
  }

  close(): void {
    this.reset();
    this.#closed.next(undefined);
    this.#closed.complete();
  }

  protected checkIdle(): void {
    if (this.#background) throw new GpibError('EOIP', { reason: 'Call ibwait with CMPL, or ibstop, first.' });
  }

  /** The status, with the outcome of the asynchronous transfer if that has ended. */
  #collect(status: Pick<Reply, 'ibsta'>): Reply {
    const outcome = this.#background?.outcome;
    if (!outcome) return this.own({ ibsta: status.ibsta });
    this.#background = undefined;
    const ibsta = (status.ibsta & ~END) | (outcome.ibsta & (ERR | TIMO | END | DCAS)) | CMPL;
    return { ...outcome, ibsta, value: 1 };
  }
}
