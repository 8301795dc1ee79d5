import {
  catchError,
  concat,
  concatMap,
  defer,
  EMPTY,
  first,
  ignoreElements,
  map,
  type Observable,
  of,
  tap,
} from 'rxjs';
import type { Board, CallResult, ManualCalls } from '../../board/api.js';
import { forwardCall, forwardExchange, ownAddress, takeCharge } from '../../board/serving.js';
import type { Exchange, Outcome } from '../../contract/contract.js';
import { addressesOf, commands } from '../../contract/lower.js';
import type { Address } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { type BusLines, Line } from '../../ieee488/lines.js';
import { Command } from '../../ieee488/messages.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Status } from '../../ieee488/status.js';
import { Events } from './events.js';
import { asGpibError, unlessUnable } from './replies.js';
import { Requests } from './requests.js';
import { DEFAULT_SETTINGS, type Settings } from './settings.js';
import { StandIn } from './stand-in.js';
import { Turns } from './turns.js';

const SETTING_NAMES = Object.keys(DEFAULT_SETTINGS) as (keyof Settings)[];
const UNADDRESS = commands(Command.UNL, Command.UNT);
const UNADDRESS_TIMEOUT = 1000;

/** The board's settings that it tells only in exchange for a new value. */
export type HiddenSetting = 'ibist' | 'ibppc' | 'ibrsc' | 'ibrsv';

const encodeLines = (lines: BusLines): number =>
  Object.entries(Line).reduce((word, [name, line]) => {
    const level = lines[name.toLowerCase() as keyof BusLines];
    return level === undefined ? word : word | line | (level ? line << 8 : 0);
  }, 0);

/** A Board, which has one timeout, EOS and EOT, shared among descriptors that each have their own. */
export class SharedBoard {
  /** What the Board is known to be set to. */
  #applied: Partial<Settings> = {};
  /** The likeliest value of each hidden setting, which is the last one seen. */
  readonly #likely: Record<HiddenSetting, number> = { ibist: 0, ibppc: 0, ibrsc: 1, ibrsv: 0 };
  readonly #turns: Turns;
  #standIn: StandIn | undefined;
  #tookCharge = false;
  /** The options that are only noted, by number. */
  readonly options = new Map<number, number>();
  readonly events: Events;
  readonly requests: Requests = new Requests(this);

  constructor(
    readonly board: Board,
    readonly index: number,
  ) {
    this.#turns = new Turns(board.exclusive(() => EMPTY));
    this.events = new Events(board);
    board.connection$.subscribe(() => (this.#tookCharge = false));
  }

  get busy(): boolean {
    return this.#turns.busy;
  }

  get hasRawBus(): boolean {
    return !this.#standIn;
  }

  /** The board's own address. */
  get address(): Address {
    const address = this.#standIn?.address ?? ownAddress(this.board);
    if (!address) throw new GpibError('EDVR');
    return address;
  }

  /** Waits for the Board to open, and emits its status. */
  open(): Observable<CallResult> {
    // Without a link, `ibwait` fails after the timeout, where `capabilities$` would go on waiting.
    const linked = this.board.ibwait(0).pipe(unlessUnable<CallResult>(EMPTY), ignoreElements());
    return concat(linked, this.board.capabilities$).pipe(
      first(),
      concatMap(({ rawBus }) => {
        if (!rawBus) this.#standIn ??= new StandIn();
        return this.wait(0);
      }),
    );
  }

  /** Keeps the bus for the body, under these settings. */
  turn<T>(settings: Readonly<Settings>, body: (calls: ManualCalls) => Observable<T>): Observable<T> {
    const { board } = this;
    return this.#turns.take(() => {
      if (this.#standIn) return body(this.#standIn.calls(board, settings));
      const stale = SETTING_NAMES.filter((name) => this.#applied[name] !== settings[name]);
      if (stale.length === 0) return body(board);
      const changes = stale.map((name) => this.#apply(name, settings[name]));
      return concat(
        ...changes,
        defer(() => body(board)),
      );
    });
  }

  /** Keeps the bus for a body that makes device operations or routines, after taking charge if that is yet to be done. */
  operate<T>(body: () => Observable<T>): Observable<T> {
    return this.#turns.take(() => (this.#tookCharge ? body() : concat(this.#takeCharge(), defer(body))));
  }

  /** Takes charge, once for each link, if this board can. After that it does not wait for the bus. */
  takeCharge(): Observable<never> {
    return defer(() => (this.#tookCharge ? EMPTY : this.operate(() => of(undefined)))).pipe(ignoreElements());
  }

  /** Within `operate`: a device operation with none of a Device's guards, since the program keeps its own order. */
  exchange(operation: string, exchange: Exchange, abort$?: Observable<unknown>): Observable<Outcome> {
    return defer(() => {
      this.#standIn?.follow(exchange);
      return forwardExchange(this.board, exchange, abort$);
    }).pipe(
      map((outcome) => {
        const { fault, sent, data } = outcome;
        const ibsta = outcome.ibsta | Status.CMPL;
        if (!fault) return { ...outcome, ibsta };
        const [address] = addressesOf(exchange);
        throw new GpibError(fault.code, { ...fault, operation, address, ibsta, ibcnt: sent + data.length, data });
      }),
    );
  }

  /** Within `operate`: one of the Board's routines, after which nobody is known to be addressed. */
  routine<T>(routine$: Observable<T>): Observable<T> {
    return routine$.pipe(tap({ subscribe: () => this.#standIn?.unaddress() }));
  }

  /** Within `operate`: sends UNL and UNT where that can be done. It emits even if that fails. */
  unaddress(): Observable<unknown> {
    const sent$: Observable<unknown> = this.#standIn ? of(0) : forwardCall(this.board, UNADDRESS, UNADDRESS_TIMEOUT);
    return this.routine(sent$).pipe(catchError(() => of(0)));
  }

  /** `ibonl 1`. */
  reset(): Observable<CallResult> {
    return this.#turns.take(() => {
      this.#applied = {};
      this.#tookCharge = false;
      this.options.clear();
      this.events.turnOff();
      return (this.#standIn?.calls(this.board, DEFAULT_SETTINGS) ?? this.board).ibonl(1);
    });
  }

  /** `ibwait`, for a mask without TIMO. */
  wait(mask: number): Observable<CallResult> {
    return this.#standIn?.wait(this.board, mask) ?? this.board.ibwait(mask);
  }

  /** `iblines`, without waiting for a transfer to end. */
  lines(): Observable<CallResult<number>> {
    if (!this.#turns.busy) return this.board.iblines();
    return this.board.lines$.pipe(
      first(),
      concatMap((lines) => this.wait(0).pipe(map((status) => ({ ...status, value: encodeLines(lines) })))),
    );
  }

  /** Notes what a setting has become. A guess must never request service. */
  remember(name: HiddenSetting, value: number): void {
    this.#likely[name] = name === 'ibrsv' ? value & ~RQS : value;
  }

  /** A setting's value, got by setting it to a guess. A wrong guess is taken back at once. */
  ask(calls: ManualCalls, name: HiddenSetting): Observable<CallResult<number>> {
    const guess = this.#likely[name];
    return calls[name](guess).pipe(
      concatMap((result) => {
        const { value } = result;
        this.remember(name, value);
        return value === guess ? of(result) : calls[name](value).pipe(map((status) => ({ ...status, value })));
      }),
    );
  }

  #takeCharge(): Observable<never> {
    return takeCharge(this.board).pipe(
      catchError((error: unknown) => {
        if (asGpibError(error).code !== 'ECIC') throw error;
        return of(undefined);
      }),
      tap(() => (this.#tookCharge = true)),
      ignoreElements(),
    );
  }

  #apply(name: keyof Settings, value: number): Observable<never> {
    return defer(() => {
      this.#applied[name] = undefined;
      return this.board[name](value);
    }).pipe(
      tap(() => (this.#applied[name] = value)),
      ignoreElements(),
    );
  }
}
