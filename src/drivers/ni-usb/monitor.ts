import { defer, EMPTY, filter, ignoreElements, map, merge, Observable, of, Subject, Subscription } from 'rxjs';
import { Line, lineLevel } from '../../ieee488/lines.js';
import { Status } from '../../ieee488/status.js';
import { linesWord, READ_LINES } from '../../protocols/ni-usb/registers.js';
import { monitor, type Request, STATUS } from '../../protocols/ni-usb/requests.js';
import { afterInBackground, clock } from '../../support/time.js';
import type { Adapter } from './adapter.js';

const { SRQI, LOK, REM, CIC, ATN, TACS, LACS, DTAS, DCAS, END, CMPL } = Status;
const TRUSTED = SRQI | LOK | REM | CIC | ATN | TACS | LACS;

/** The pause between samples of what the adapter does not report by itself. */
const SAMPLE_INTERVAL = 20;
/** The same while a report of SRQ is awaited, in case it never comes. */
const CHECK_INTERVAL = 1000;
/** A status word this young is as good as a new sample. */
const FRESH = 5;

/** What is known of the adapter's status and the bus's lines, from replies, reports and samples. */
export class Monitor {
  readonly events$ = new Subject<number>();
  /** END is in the status word: as the last read left it, or as the adapter says during a shadow handshake. */
  end: boolean | 'shadow' = false;
  readonly #adapter: Adapter;
  readonly #changes$ = new Subject<void>();
  readonly #lines$ = new Subject<number>();
  /** SRQ has to be watched in another way, or the mask set again. */
  readonly #rethink$ = new Subject<void>();
  #word = 0;
  #time = -Infinity;
  /** The adapter will report SRQ, once. */
  #armed = false;
  /** A reply has shown the SRQ that the next report is about, so that report is no news. */
  #reportOvertaken = false;

  constructor(adapter: Adapter) {
    this.#adapter = adapter;
    adapter.statuses$.subscribe((word) => {
      this.#reportOvertaken ||= this.#armed && (word & SRQI) !== 0;
      const risen = word & ~this.#word;
      for (const event of [DTAS, DCAS]) if (risen & event && !(word & CIC)) this.events$.next(event);
      this.#take(word);
    });
    adapter.reports$.subscribe((word) => {
      const news = !this.#reportOvertaken;
      this.#reportOvertaken = false;
      if (news && word & SRQI) this.#take(this.#word | SRQI);
      else this.disarmed();
    });
  }

  get ibsta(): number {
    const word = this.#word;
    const end = this.end === 'shadow' ? word & END : this.end ? END : 0;
    return CMPL | end | (word & TRUSTED & (word & CIC ? ~0 : ~SRQI));
  }

  get inCharge(): boolean {
    return (this.#word & CIC) !== 0;
  }

  get atn(): boolean {
    return (this.#word & ATN) !== 0;
  }

  /** For after what may have made the adapter forget its mask. */
  disarmed(): void {
    this.#armed = false;
    if (!(this.#word & SRQI)) this.#rethink$.next();
  }

  sample(): Promise<void> {
    return this.#adapter.ask(() => STATUS);
  }

  async lines(): Promise<number> {
    const [answer] = await this.#adapter.send([READ_LINES]);
    const word = linesWord(answer?.data[0] ?? 0);
    this.#lines$.next(word);
    return word;
  }

  watchStatus(mask: number): Observable<number> {
    const sampling$ = repeating(() => this.sample().then(() => SAMPLE_INTERVAL));
    const arming$ = mask & SRQI ? this.watchSrq(true).pipe(ignoreElements()) : EMPTY;
    return merge(this.#changes$.pipe(map(() => this.ibsta)), sampling$, arming$);
  }

  watchLines(): Observable<number> {
    return merge(
      this.#lines$,
      repeating(() => this.lines().then(() => SAMPLE_INTERVAL)),
    );
  }

  /** SRQI tells the level only while the adapter is in charge. */
  watchSrq(lastKnown = false): Observable<boolean> {
    const level = (): boolean => (this.#word & SRQI) !== 0;
    const levels$ = merge(
      this.#changes$.pipe(
        filter(() => this.inCharge),
        map(level),
      ),
      this.#lines$.pipe(map((word) => lineLevel(word, Line.SRQ) === true)),
    );
    return defer(() => {
      const trusted = lastKnown && (level() || this.#awaitsReport);
      const known = this.inCharge && clock() - this.#time < (trusted ? CHECK_INTERVAL : FRESH);
      let skip = known;
      const request = (): Request | undefined => {
        const arming = !this.#armed && !level() && this.#adapter.reports !== 'broken';
        this.#armed ||= arming;
        return arming ? monitor(SRQI) : skip ? undefined : STATUS;
      };
      const step = async (wanted: () => boolean): Promise<number> => {
        if (!this.inCharge) await this.lines();
        else await this.#adapter.ask(() => (wanted() ? request() : undefined));
        skip = false;
        return this.#awaitsReport ? CHECK_INTERVAL : SAMPLE_INTERVAL;
      };
      return merge(levels$, known ? of(level()) : EMPTY, repeating(step, this.#rethink$));
    });
  }

  get #awaitsReport(): boolean {
    return this.#armed && this.inCharge && this.#adapter.reports === 'seen';
  }

  #take(word: number): void {
    const before = this.#word;
    this.#word = word;
    this.#time = clock();
    this.#armed &&= !(word & SRQI);
    this.#changes$.next();
    if ((before ^ word) & (SRQI | CIC)) this.#rethink$.next();
  }
}

/** Runs the step again after the pause that it gives, or as soon as `wake$` emits. A lost link ends it. */
const repeating = (
  step: (wanted: () => boolean) => Promise<number>,
  wake$: Observable<void> = EMPTY,
): Observable<never> =>
  new Observable((subscriber) => {
    let pause = Subscription.EMPTY;
    let running = false;
    let woken = false;
    const run = (): void => {
      woken = running;
      if (running || subscriber.closed) return;
      running = true;
      pause.unsubscribe();
      step(() => !subscriber.closed).then(
        (time) => {
          running = false;
          if (woken) run();
          else if (!subscriber.closed) pause = afterInBackground(time, run);
        },
        () => undefined,
      );
    };
    subscriber.add(wake$.subscribe(run));
    run();
    return () => pause.unsubscribe();
  });
