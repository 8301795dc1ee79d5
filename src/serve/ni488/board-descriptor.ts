import { concat, concatMap, defer, merge, type Observable } from 'rxjs';
import type { CallResult, ManualCalls } from '../../board/api.js';
import { ALL_STATUS_BITS, Status } from '../../ieee488/status.js';
import { Descriptor, type OnError } from './descriptor.js';
import { EVENT } from './events.js';
import type { Settings } from './settings.js';
import type { SharedBoard } from './shared-board.js';

const { ERR, SRQI, CIC } = Status;

/** A descriptor of the board itself, for the manual's calls and the 488.2 routines. */
export class BoardDescriptor extends Descriptor {
  protected readonly waitable = (ALL_STATUS_BITS & ~ERR) | EVENT;

  /**
   * A program that follows the manual takes charge itself. One that uses a board index or linux-gpib `expectsCharge`,
   * which the board takes when that is first needed.
   */
  constructor(
    readonly shared: SharedBoard,
    readonly expectsCharge: boolean,
    settings: Readonly<Settings>,
    onError: OnError,
  ) {
    super(settings, onError);
  }

  /** Keeps the bus for the body, under this descriptor's settings. */
  turn<T>(body: (calls: ManualCalls) => Observable<T>, settings = this.settings): Observable<T> {
    this.checkIdle();
    return this.shared.turn(settings, body);
  }

  /** For a call that needs the board to be in charge. */
  inCharge<T>(call: () => Observable<T>): Observable<T> {
    return this.expectsCharge ? concat(this.shared.takeCharge(), defer(call)) : call();
  }

  shown(ibsta: number): number {
    return this.shared.events.shown(ibsta);
  }

  protected sample(): Observable<CallResult> {
    return this.shared.wait(0);
  }

  protected awaiting(bits: number): Observable<CallResult> {
    const { shared } = this;
    const ends: Observable<CallResult>[] = [];
    if (bits & ~EVENT) ends.push(shared.wait(bits & ~EVENT));
    if (bits & EVENT) ends.push(shared.events.waiting$.pipe(concatMap(() => this.sample())));
    return bits & (SRQI | CIC) ? this.inCharge(() => merge(...ends)) : merge(...ends);
  }
}
