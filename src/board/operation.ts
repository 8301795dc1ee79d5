import { EMPTY, filter, type Observable, type Subscription } from 'rxjs';
import type { Abort, Done, Exchange, Fault, Job, Link, Outcome } from '../contract/contract.js';
import { addressesOf, commands, lower } from '../contract/lower.js';
import { after, clock, now } from '../support/time.js';
import { type Address, overlap } from '../ieee488/address.js';
import { badArgument, type ErrorDetails, GpibError } from '../ieee488/errors.js';
import { Command } from '../ieee488/messages.js';
import { Status } from '../ieee488/status.js';
import { explain } from './connection.js';
import type { Core } from './core.js';
import { DEFAULTS } from './options.js';
import type { Recorder } from './recorder.js';
import type { BusClaim } from './runtime/bus-lock.js';
import { type Procedure, Task } from './runtime/task.js';
import type { Member, Scope } from './scope.js';

/** The limit on work that the user did not time: taking charge of the bus, and cleaning up. */
export const HOUSEKEEPING_TIMEOUT = 1000;

/** How long a serial poll that nobody wants any more gets to finish, so that a request is not lost with it. */
const POLL_GRACE = 100;

/** One run of an operation: its hold on the bus, its clock and its record for the trace. */
export class Operation extends Task implements Member {
  readonly core: Core;
  readonly endless: boolean;
  readonly spared: boolean;
  /** Present while someone subscribes to `trace$`. */
  recorder: Recorder | undefined;
  timeout: number = DEFAULTS.timeout;
  #deadline: number | undefined;
  #hasBus = false;
  #link: Link | undefined;

  constructor(
    readonly scope: Scope,
    readonly name: string,
    public address: Address | undefined,
    { endless = false, spared = false }: Partial<Pick<Member, 'endless' | 'spared'>> = {},
  ) {
    super(scope.core.executor);
    this.endless = endless;
    this.spared = spared;
    this.core = scope.core;
  }

  /** The milliseconds left. The clock starts at the first call. */
  remaining(): number {
    if (this.#deadline !== undefined) return this.#deadline - clock();
    this.#deadline = clock() + this.timeout;
    return this.timeout;
  }

  get deadline(): number {
    return this.#deadline ?? clock() + this.timeout;
  }

  allowAtLeast(milliseconds: number): void {
    this.#deadline = Math.max(this.deadline, clock() + milliseconds);
  }

  resetClock(): void {
    this.#deadline = undefined;
  }

  /** Keeps a wait that is not the instrument's doing off the clock. */
  *offTheClock(wait: Procedure<unknown>): Procedure<void> {
    const start = clock();
    yield* wait;
    if (this.#deadline !== undefined) this.#deadline += clock() - start;
  }

  /** The link, once it is open. A lost one gets the operation's timeout to come back. */
  *online(): Procedure<Link> {
    const { connection } = this.core;
    if (connection.link) return connection.link;
    connection.wantedUntil = Math.max(connection.wantedUntil, this.deadline);
    try {
      const link = yield* this.first(
        connection.link$.pipe(filter(Boolean)),
        connection.established ? this.timeout : Infinity,
      );
      if (link) return link;
    } catch (failure) {
      throw this.error(failure);
    }
    throw this.lostLink();
  }

  lostLink(): GpibError {
    const { code, reason: cause, remedy } = explain(this.core.connection.trouble, {});
    const reason = `The link is down. Reaching it failed with ${code}: ${cause}`;
    return new GpibError('EDVR', { ...this.#details(), reason, remedy, transient: true });
  }

  *takeBus(claim: BusClaim = 'normal'): Procedure<Link> {
    const { bus } = this.scope;
    for (;;) {
      if (!this.#hasBus && !bus.tryTake()) {
        const turn = this.until(bus.turn(claim));
        yield* claim === 'patient' ? turn : this.offTheClock(turn);
      }
      this.#hasBus = true;
      this.#link = this.core.connection.link;
      if (this.#link) break;
      // Each operation waits for the link on its own time, not on that of the others.
      this.leaveBus();
      yield* this.online();
    }
    this.record();
    return this.#link;
  }

  /** As `takeBus`, for a device operation: the first of those on a link puts the bus in order. */
  *takeCharge(claim: BusClaim = 'normal'): Procedure<Link> {
    const link = yield* this.takeBus(claim);
    if (this.core.busState.isInCharge(link)) return link;
    if (!link.exchange) yield* this.#putBusInOrder();
    this.core.busState.tookCharge(link);
    return link;
  }

  leaveBus(): void {
    if (this.#hasBus) this.scope.bus.release();
    this.#hasBus = false;
  }

  /** Has the link carry out calls. The operation holds the bus. */
  *perform(job: Job, addresses: readonly Address[] = []): Procedure<Outcome> {
    const link = this.#heldLink();
    this.#refuseOwnAddress(link, addresses);
    const start = this.recorder ? now() : 0;
    const outcome = yield* this.finish<Outcome>((done) => link.perform(job, done));
    if (job.calls[0]?.name === 'ibcmd') this.core.busState.addressedBy('commands');
    this.recorder?.addJob(job, addresses, outcome, start);
    return outcome;
  }

  /**
   * As `perform`, for a transfer that may wait long. It is aborted if `mustMakeWay` says that
   * others need the bus, or `abort$` emits.
   */
  *performPatiently(job: Job, mustMakeWay: () => boolean, abort$: Observable<unknown> = EMPTY): Procedure<Outcome> {
    const link = this.#heldLink();
    const start = now();
    let watch: Subscription | undefined;
    const outcome = yield* this.finish<Outcome>((done) => {
      const abort = link.perform(job, done);
      watch = abort$.subscribe({ next: abort, error: abort });
      this.#makeWay(mustMakeWay, abort);
      return abort;
    });
    watch?.unsubscribe();
    this.scope.bus.makeWay = undefined;
    if (outcome.sent + outcome.data.length > 0) this.recorder?.addJob(job, [], outcome, start);
    return outcome;
  }

  /** Has the link carry out a device operation. One that `makesWay` is aborted when the bus is contended. */
  *exchange(exchange: Exchange, makesWay = false): Procedure<Outcome> {
    const link = this.#heldLink();
    const { bus } = this.scope;
    const start = this.recorder ? now() : 0;
    let grace: Subscription | undefined;
    const outcome = yield* this.finish<Outcome>((done) => {
      const abort = this.#begin(link, exchange, done);
      if (makesWay) this.#makeWay(() => bus.contended, abort);
      return exchange.kind === 'serialPoll' ? () => (grace ??= after(POLL_GRACE, abort)) : abort;
    });
    grace?.unsubscribe();
    bus.makeWay = undefined;
    this.core.busState.addressedBy('device operation');
    if (!makesWay || outcome.data.length + outcome.sent > 0) this.recorder?.addExchange(exchange, outcome, start);
    return outcome;
  }

  /** The outcome if it is a success; else its fault is thrown. */
  check(outcome: Outcome, details: ErrorDetails = {}): Outcome {
    const { fault, ibsta, data } = outcome;
    if (!fault) return outcome;
    if (fault.code === 'EABO' && !(ibsta & Status.TIMO)) this.throwIfStopped();
    const late = ibsta & Status.TIMO ? this.tooLate() : undefined;
    throw this.error(fault, { ibsta, data, ibcnt: data.length || outcome.sent, ...late, ...details });
  }

  /** The reason and the remedy for the error of a timeout. */
  tooLate(what = 'It was not done'): Pick<Fault, 'reason' | 'remedy'> {
    return { reason: `${what} within ${this.timeout} ms.`, remedy: 'moreTime' };
  }

  /** A driver's fault as this operation's error. */
  error(fault: unknown, details: ErrorDetails = {}): Error {
    return fault === this.stopped && this.stopped ? this.stopped : explain(fault, { ...this.#details(), ...details });
  }

  /** Stops the operation, which then fails with this fault. */
  fail(fault: Fault): void {
    this.stop(this.error(fault));
  }

  /** Passes on a failure that has no subscriber to go to. */
  warn(error: unknown): void {
    this.core.warnings.warn(explain(error, this.#details()));
  }

  /** Begins the record for the trace, if anyone wants it. */
  record(): void {
    this.recorder ??= this.core.tracer.recorder();
  }

  /** Sends `trace$` what was recorded since the last report. */
  report(error?: unknown): void {
    this.record();
    if (this.recorder) this.core.tracer.report(this.recorder.event(this.name, this.address, error));
    this.recorder = undefined;
  }

  #details(): ErrorDetails {
    return { operation: this.name, address: this.address };
  }

  #makeWay(needed: () => boolean, abort: Abort): void {
    this.scope.bus.makeWay = () => {
      if (needed()) abort();
    };
    this.scope.bus.makeWay();
  }

  #heldLink(): Link {
    const { connection } = this.core;
    if (!this.#link || this.#link !== connection.link) throw this.lostLink();
    connection.wantedUntil = this.deadline;
    return this.#link;
  }

  #begin(link: Link, exchange: Exchange, done: Done): Abort {
    if (link.exchange) return link.exchange(exchange, done);
    this.#refuseOwnAddress(link, addressesOf(exchange));
    return link.perform(lower(exchange, link.address), done);
  }

  #refuseOwnAddress({ address: own }: Link, addresses: readonly Address[]): void {
    if (addresses.some((address) => overlap(address, own)))
      throw badArgument(this.name, "That is the board's own address. Give the instrument another.", own);
  }

  *#putBusInOrder(): Procedure<void> {
    const timeout = HOUSEKEEPING_TIMEOUT;
    const { ibsta } = this.check(yield* this.perform({ calls: [{ name: 'status' }], timeout }));
    const inCharge = (ibsta & Status.CIC) !== 0;
    const calls = [...(inCharge ? [] : [{ name: 'ibsic' } as const]), { name: 'ibsre', value: 1 } as const];
    const outcome = yield* this.perform({ calls, timeout });
    if (outcome.fault?.code !== 'ESAC') this.check(outcome);
    else if (!inCharge) throw this.error({ code: 'ECIC' }, { ibsta });
    if (!inCharge) return;
    // A program that ended during a serial poll leaves every device answering with its status byte.
    const ending = yield* this.perform({ calls: [commands(Command.SPD, Command.UNT)], timeout });
    if (ending.fault?.code !== 'ENOL') this.check(ending);
  }
}
