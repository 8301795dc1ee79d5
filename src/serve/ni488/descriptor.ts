import { AsyncSubject, catchError, concatMap, map, merge, NEVER, type Observable, of, take, timer } from 'rxjs';
import type { CallResult, ManualCalls } from '../../board/api.js';
import { checkValue, integer, numberWhere } from '../../support/check.js';
import { Eos } from '../../ieee488/eos.js';
import { GpibError } from '../../ieee488/errors.js';
import { ALL_STATUS_BITS, Status } from '../../ieee488/status.js';
import { Timeout, timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Reply } from '../../protocols/ni488/wire.js';
import { Background, type Transfer } from './background.js';
import { plain, replyingToErrors } from './replies.js';
import { DEFAULT_SETTINGS, type Settings } from './settings.js';
import type { SharedBoard } from './shared-board.js';

const { ERR, TIMO, END, CMPL, DTAS, DCAS } = Status;

const within = (bits: number) => (word: number) => (word & ~bits) === 0;
const waitMask = numberWhere('status bits other than ERR', within(ALL_STATUS_BITS & ~ERR));
const SETTINGS = {
  ibtmo: integer(Timeout.TNONE, Timeout.T1000s),
  ibeos: numberWhere('a byte with REOS, XEOS or BIN', within(Eos.REOS | Eos.XEOS | Eos.BIN | 0xff)),
  ibeot: integer(0, 1),
};

/** What `ibfind` gives a program: a board, settings of its own, and at most one asynchronous transfer. */
export class Descriptor {
  readonly #closed = new AsyncSubject<undefined>();
  #background: Background | undefined;
  settings: Readonly<Settings> = DEFAULT_SETTINGS;
  readonly closed$: Observable<undefined> = this.#closed;

  constructor(
    readonly shared: SharedBoard,
    readonly onError: (error: GpibError) => void,
  ) {}

  /** Keeps the bus for the body, under this descriptor's settings. */
  turn<T>(body: (calls: ManualCalls) => Observable<T>, settings = this.settings): Observable<T> {
    if (this.#background) throw new GpibError('EOIP', { reason: 'Call ibwait with CMPL, or ibstop, first.' });
    return this.shared.turn(settings, body);
  }

  /** The status word, which does not wait for the bus. */
  status(): Observable<CallResult> {
    return this.shared.wait(0).pipe(map((status) => this.own(status)));
  }

  /** CMPL speaks of this descriptor alone. */
  own<T extends { readonly ibsta: number }>(status: T): T {
    const busy = this.#background && !this.#background.outcome;
    return { ...status, ibsta: busy ? status.ibsta & ~CMPL : status.ibsta | CMPL };
  }

  /** Changes a setting, and emits what it was. */
  set(name: keyof Settings, value: number): Observable<CallResult<number>> {
    const before = this.settings[name];
    this.settings = { ...this.settings, [name]: checkValue(name, 'The value', SETTINGS[name], value) };
    return this.status().pipe(map((status) => ({ ...status, value: before })));
  }

  wait(mask: number): Observable<Reply> {
    checkValue('ibwait', 'The mask', waitMask, mask);
    const events = mask & ~(TIMO | CMPL);
    const limit = mask & TIMO ? timeoutMilliseconds(this.settings.ibtmo) : Infinity;
    const ends: Observable<CallResult>[] = [NEVER];
    // A latched bit that is only sampled stays latched, so it is left to the next wait to report.
    const sample = (bits: number): Observable<CallResult> =>
      this.shared.wait(0).pipe(map((now) => ({ ...now, ibsta: (now.ibsta & ~(mask & (DTAS | DCAS))) | bits })));
    if (events) ends.push(this.shared.wait(events));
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
    if (!this.shared.hasRawBus) throw new GpibError('ECAP', { operation: `${transfer.name}a` });
    const turn = (body: Transfer['run']): Observable<Reply> => this.turn(body).pipe(replyingToErrors(this.onError));
    return this.status().pipe(
      map(({ ibsta }) => {
        this.#background = new Background(transfer, turn, this.shared.board.trace$);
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
    this.settings = DEFAULT_SETTINGS;
  }

  close(): void {
    this.reset();
    this.#closed.next(undefined);
    this.#closed.complete();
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
