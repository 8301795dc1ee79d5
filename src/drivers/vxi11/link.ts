import { map, merge, NEVER, type Observable, of } from 'rxjs';
import type { Abort, Capabilities, Done, Exchange, Job, Link } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import type { Address } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { ABORT_FAILED } from './abort.js';
import { Attempt, BRIEF } from './attempt.js';
import { FAREWELL_LIMIT } from './channels.js';
import { Devices } from './devices.js';
import { incapable, NAME_ADVICE } from './faults.js';
import type { Gateway } from './open.js';
import type { Session } from './session.js';
import { nothingToSee } from './watch.js';

const CLOSE_LIMIT = 1000;

function warningsOf({ refusal, interrupts, aborts }: Gateway, name: string): Observable<GpibError> {
  const operation = 'The VXI-11 link';
  const unknown = `The gateway has no interface ${name} (VXI-11 error ${refusal ?? 0}), so only device links are tried.`;
  const dropped = 'The gateway closed the interrupt channel, so SRQ is polled from now on.';
  return merge(
    refusal ? of(new GpibError('ENEB', { operation, reason: `${unknown} ${NAME_ADVICE}` })) : NEVER,
    interrupts.dropped$.pipe(map(() => new GpibError('EDVR', { operation, reason: dropped }))),
    aborts.failed$.pipe(map(() => new GpibError('EDVR', { operation, reason: ABORT_FAILED }))),
  );
}

export class Vxi11Link implements Link {
  readonly capabilities: Capabilities;
  readonly identity: string;
  readonly probesSlowly = true;
  readonly events$ = NEVER;
  readonly warnings$: Observable<GpibError>;
  readonly #session: Session;
  readonly #gateway: Gateway;
  readonly #devices: Devices;
  readonly #wanted: () => number;

  constructor(session: Session, gateway: Gateway, name: string, wanted: () => number) {
    this.#wanted = wanted;
    this.capabilities = gateway.capabilities;
    this.identity = `VXI-11 gateway${gateway.small ? ' with write, read and clear only' : ''}, interface ${name}`;
    this.warnings$ = warningsOf(gateway, name);
    this.#session = session;
    this.#gateway = gateway;
    this.#devices = new Devices(gateway);
  }

  get address(): Address {
    return this.#gateway.bus?.address ?? { primary: 0 };
  }

  perform(job: Job, done: Done): Abort {
    return this.#run(job.timeout, false, done, async (attempt) => {
      if (this.#gateway.bus) return this.#gateway.bus.perform(attempt, job);
      if (job.calls.some(({ name }) => name !== 'status' && name !== 'ibonl'))
        throw incapable('This gateway offers no raw bus. Use the operations of board.device().');
    });
  }

  exchange(exchange: Exchange, done: Done): Abort {
    const searching = exchange.kind === 'serialPoll' && exchange.searching === true;
    return this.#run(exchange.timeout, searching, done, (attempt) => this.#devices.exchange(attempt, exchange));
  }

  watchStatus(): Observable<number> {
    return this.#gateway.watcher?.status() ?? nothingToSee();
  }

  watchLines(): Observable<number> {
    return this.#gateway.watcher?.lines() ?? nothingToSee();
  }

  watchSrq(lastKnown = false): Observable<boolean> {
    return this.#gateway.watcher?.srq(lastKnown) ?? nothingToSee();
  }

  close(closed: () => void): void {
    const { interrupts, channels } = this.#gateway;
    const limit = setTimeout(() => this.#session.close(), CLOSE_LIMIT);
    this.#session.serially(async () => {
      await this.#devices.leave(new Attempt(this.#session, BRIEF)).catch(() => undefined);
      await interrupts.farewell(FAREWELL_LIMIT);
      await channels.close();
      clearTimeout(limit);
      this.#session.close();
      closed();
    });
  }

  /** A poll in search of a requester has no deadline of a user's, and to give it up would lose the request. */
  #run(timeout: number, searching: boolean, done: Done, work: (attempt: Attempt) => Promise<void>): Abort {
    const { silence } = this.#session;
    const attempt = new Attempt(this.#session, timeout);
    const deadline = clock() + this.#wanted();
    silence.wantedUntil(deadline);
    attempt.run(
      () => work(attempt),
      searching ? silence.endOfHope(clock()) : deadline,
      (failure) => done(attempt.outcome(failure)),
    );
    return () => attempt.abort();
  }
}
