import { concat, concatMap, defer, finalize, first, ignoreElements, map, type Observable, of, tap } from 'rxjs';
import type { Board, CallResult, ManualCalls } from '../../board/api.js';
import type { Setting } from '../../driver/contract.js';
import { type BusLines, Line } from '../../ieee488/lines.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Timeout } from '../../ieee488/timeouts.js';

/** What each descriptor has for itself, by the call that sets it. */
export type Settings = Record<'ibtmo' | 'ibeos' | 'ibeot', number>;
export const DEFAULT_SETTINGS: Readonly<Settings> = { ibtmo: Timeout.T10s, ibeos: 0, ibeot: 1 };
const SETTING_NAMES = Object.keys(DEFAULT_SETTINGS) as (keyof Settings)[];

/** The board's own settings that can be asked for. */
export type BoardSetting = Exclude<Setting, 'ibsre'>;

const encodeLines = (lines: BusLines): number =>
  Object.entries(Line).reduce((word, [name, line]) => {
    const level = lines[name.toLowerCase() as keyof BusLines];
    return level === undefined ? word : word | line | (level ? line << 8 : 0);
  }, 0);

/** A Board, which has one timeout, EOS and EOT, shared among descriptors that each have their own. */
export class SharedBoard {
  /** What the Board is known to be set to. */
  #applied: Partial<Settings> = {};
  /** The likeliest value of each setting, which is the last one seen. */
  readonly #likely: Record<BoardSetting, number> = { ibpad: 0, ibsad: 0, ibppc: 0, ibist: 0, ibrsv: 0, ibrsc: 1 };
  #turns = 0;
  localParallelPoll = 0;

  constructor(readonly board: Board) {}

  /** Keeps the bus for the body, under these settings. */
  turn<T>(settings: Readonly<Settings>, body: (calls: ManualCalls) => Observable<T>): Observable<T> {
    return defer(() => {
      this.#turns++;
      return this.board.exclusive((calls) => {
        const stale = SETTING_NAMES.filter((name) => this.#applied[name] !== settings[name]);
        if (stale.length === 0) return body(calls);
        const changes = stale.map((name) => this.#apply(calls, name, settings[name]));
        return concat(
          ...changes,
          defer(() => body(calls)),
        );
      });
    }).pipe(finalize(() => this.#turns--));
  }

  /** `ibonl 1`. */
  reset(): Observable<CallResult> {
    return this.board.exclusive((calls) => {
      this.#applied = {};
      return calls.ibonl(1);
    });
  }

  /** `ibwait`, without the Board's timeout. */
  wait(mask: number): Observable<CallResult> {
    return this.board.ibwait(mask);
  }

  /** `iblines`, without waiting for a transfer to end. */
  lines(): Observable<CallResult<number>> {
    if (this.#turns === 0) return this.board.iblines();
    return this.board.lines$.pipe(
      first(),
      concatMap((lines) => this.wait(0).pipe(map((status) => ({ ...status, value: encodeLines(lines) })))),
    );
  }

  /** Notes what a setting has become. */
  remember(name: BoardSetting, value: number): void {
    this.#likely[name] = name === 'ibrsv' ? value & ~RQS : value;
  }

  /** A setting's value. A Board tells one only in exchange for a new one, so a wrong guess is taken back at once. */
  ask(calls: ManualCalls, name: BoardSetting): Observable<CallResult<number>> {
    const guess = this.#likely[name];
    return calls[name](guess).pipe(
      concatMap((result) => {
        const { value } = result;
        this.remember(name, value);
        return value === guess ? of(result) : calls[name](value).pipe(map((status) => ({ ...status, value })));
      }),
    );
  }

  #apply(calls: ManualCalls, name: keyof Settings, value: number): Observable<never> {
    return defer(() => {
      this.#applied[name] = undefined;
      return calls[name](value);
    }).pipe(
      tap(() => (this.#applied[name] = value)),
      ignoreElements(),
    );
  }
}
