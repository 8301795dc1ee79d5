import { NEVER, Observable, Subject, type Subscription } from 'rxjs';
import type { Abort, Capabilities, Done, Fault, Job, Link, Outcome } from '../../contract/contract.js';
import { failed } from '../../contract/outcome.js';
import { after } from '../../support/time.js';
import { NO_BYTES } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { Card, type CardSettings } from './card.js';
import type { Wire } from './wire.js';

const CAPABILITIES: Capabilities = Object.freeze({
  rawBus: true,
  srq: 'event',
  serialPoll: true,
  parallelPoll: true,
  findListeners: true,
  abort: true,
  deviceRole: true,
});

const ABORTED: Fault = { code: 'EABO' };
const CLEARED: Fault = { code: 'EABO', reason: 'The controller sent a device clear. Start the transfer again.' };
const LINK_LOST: Fault = {
  code: 'EDVR',
  reason: 'The simulated link is lost. The board reopens when the injected fault ends.',
  transient: true,
};

interface Work {
  readonly job: Job;
  readonly done: Done;
  next: number;
  aborted: boolean;
  /** TIMO or DCAS, if that is what ended it. */
  cause: number;
  timer: Subscription | undefined;
  outcome: Outcome | undefined;
}

/** An open board: it runs jobs on its card, and reports to the program. */
export class SimulatedLink extends Card implements Link {
  readonly capabilities = CAPABILITIES;
  readonly identity = 'Simulated board';
  readonly events$ = new Subject<number>();
  readonly warnings$ = NEVER;
  /** Fails when the link is lost. */
  readonly loss$ = new Subject<never>();

  readonly #events: number[] = [];
  readonly #watchers = new Set<() => void>();
  readonly #latency: number;
  #work: Work | undefined;
  #gone = false;
  #closed: (() => void) | undefined;

  constructor(wire: Wire, settings: CardSettings, latency: number) {
    super(wire, settings);
    this.#latency = latency;
  }

  /** Whether it has been closed or lost. */
  get gone(): boolean {
    return this.#gone;
  }

  join(): void {
    this.wire.hosts = [...this.wire.hosts, this];
    this.wire.attach(this);
  }

  perform(job: Job, done: Done): Abort {
    const work: Work = { job, done, next: 0, aborted: false, cause: 0, timer: undefined, outcome: undefined };
    if (this.#latency > 0) after(this.#latency, () => this.#arrive(work));
    else this.#arrive(work);
    return () => {
      if (work.outcome) return;
      this.wire.act(() => (work.aborted = true), this);
    };
  }

  watchStatus(): Observable<number> {
    return this.#watch(() => this.status);
  }

  watchLines(): Observable<number> {
    return this.#watch(() => this.wire.lines());
  }

  watchSrq(): Observable<boolean> {
    return this.#watch(() => this.wire.srq);
  }

  close(closed: () => void): void {
    this.#gone = true;
    this.#closed = closed;
    if (this.wire.hosts.includes(this)) this.wire.act(() => this.#leave(), this);
    else closed();
  }

  /** Only within `wire.act`. */
  lose(): void {
    this.#gone = true;
    this.#leave();
  }

  advance(): void {
    const work = this.#work;
    if (!work || work.outcome) return;
    while (!this.fault && !this.writing && !this.reading) {
      const call = work.job.calls[work.next++];
      if (!call) break;
      if (work.aborted && call.name === 'ibrd') this.fail(ABORTED);
      else this.begin(call);
    }
    if (this.fault || (this.reading?.finished ?? !this.writing)) this.#finish(work);
  }

  giveUp(): boolean {
    const work = this.#work;
    if (!work || work.outcome) return false;
    const { timeout } = work.job;
    if (work.aborted && (this.reading || (this.sent === 0 && !(this.talker && this.wire.flowing))))
      return this.fail(ABORTED);
    if (timeout > 0) {
      work.timer ??= after(timeout, () => this.wire.act(() => this.#interrupt(Status.TIMO, ABORTED)));
      return false;
    }
    const hurried = this.listener && this.reading?.length === 0 && this.wire.flowing && this.wire.move(true);
    if (!hurried) this.#interrupt(Status.TIMO, ABORTED);
    return true;
  }

  report(): void {
    for (let event = this.#events.shift(); event; event = this.#events.shift()) this.events$.next(event);
    if (this.#watchers.size > 0) for (const sample of this.#watchers) sample();
    if (this.#gone) this.#reportEnd();
    this.#reportOutcome();
  }

  protected cleared(): void {
    if (this.inCharge) return;
    this.#events.push(Status.DCAS);
    if (this.reading ?? this.writing) this.#interrupt(Status.DCAS, CLEARED);
  }

  protected triggered(): void {
    if (!this.inCharge) this.#events.push(Status.DTAS);
  }

  #arrive(work: Work): void {
    if (this.#gone) work.done(failed(LINK_LOST));
    else this.wire.act(() => this.#start(work), this);
  }

  #start(work: Work): void {
    this.#work = work;
    this.fault = this.#gone ? LINK_LOST : undefined;
    this.sent = this.value = 0;
  }

  #interrupt(cause: number, fault: Fault): void {
    const work = this.#work;
    if (!work || work.outcome) return;
    work.cause = cause;
    this.fail(fault);
    this.#finish(work);
  }

  #finish(work: Work): void {
    const { reading, fault, sent, value } = this;
    const { closing } = work.job;
    this.reading = undefined;
    work.timer?.unsubscribe();
    if (closing && !this.#gone) this.begin({ name: 'ibcmd', data: closing });
    const ibsta = this.status | work.cause | (reading?.end ? Status.END : 0) | (fault ? Status.ERR : 0);
    work.outcome = { ibsta, sent, data: reading?.data() ?? NO_BYTES, value, eoi: reading?.eoi, fault };
  }

  #leave(): void {
    this.#interrupt(0, LINK_LOST);
    this.reset();
    this.wire.detach(this);
  }

  #reportOutcome(): void {
    const work = this.#work;
    const outcome = work?.outcome;
    if (!outcome) return;
    this.#work = undefined;
    // SRQI is as of now, so that it never contradicts what the watchers have just heard.
    const stale = (outcome.ibsta ^ this.status) & Status.SRQI;
    work.done(stale ? { ...outcome, ibsta: outcome.ibsta ^ stale } : outcome);
  }

  #reportEnd(): void {
    const { wire } = this;
    if (wire.participants.includes(this) || !wire.hosts.includes(this)) return;
    wire.hosts = wire.hosts.filter((host) => host !== this);
    if (this.#closed) this.#closed();
    else this.loss$.error(LINK_LOST);
  }

  #watch<T>(read: () => T): Observable<T> {
    return new Observable((subscriber) => {
      let last: T | undefined;
      const sample = (): void => {
        const value = read();
        if (value !== last && !this.#gone) subscriber.next((last = value));
      };
      this.#watchers.add(sample);
      sample();
      return () => this.#watchers.delete(sample);
    });
  }
}
