import { map, merge, NEVER, type Observable, of } from 'rxjs';
import type { Abort, Capabilities, Done, Exchange, Job, Link } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { Attempt } from './attempt.js';
import { FAREWELL_LIMIT } from './channels.js';
import { Devices } from './devices.js';
import { asFailure, type Failure, incapable, NAME_ADVICE } from './faults.js';
import type { Gateway } from './open.js';
import type { Session } from './session.js';
import { nothingToSee } from './watch.js';

const CLOSE_LIMIT = 1000;

function warningsOf({ refusal, interrupts }: Gateway, name: string): Observable<GpibError> {
  const operation = 'The VXI-11 link';
  const unknown = `The gateway has no interface ${name} (VXI-11 error ${refusal ?? 0}), so only device links are tried.`;
  const dropped = 'The gateway closed the interrupt channel, so SRQ is polled from now on.';
  return merge(
    refusal ? of(new GpibError('ENEB', { operation, reason: `${unknown} ${NAME_ADVICE}` })) : NEVER,
    interrupts.dropped$.pipe(map(() => new GpibError('EDVR', { operation, reason: dropped }))),
  );
}

export class Vxi11Link implements Link {
  readonly capabilities: Capabilities;
  readonly identity: string;
  readonly events$ = NEVER;
  readonly warnings$: Observable<GpibError>;
  readonly #session: Session;
  readonly #gateway: Gateway;
  readonly #devices: Devices;

  constructor(session: Session, gateway: Gateway, name: string) {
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
    return this.#run(job.timeout, done, async (attempt) => {
      if (this.#gateway.bus) return this.#gateway.bus.perform(attempt, job);
      if (job.calls.some(({ name }) => name !== 'status' && name !== 'ibonl'))
        throw incapable('This gateway offers no raw bus. Use the operations of board.device().');
    });
  }

  exchange(exchange: Exchange, done: Done): Abort {
    return this.#run(exchange.timeout, done, (attempt) => this.#devices.exchange(attempt, exchange));
  }

  watchStatus(): Observable<number> {
    return this.#gateway.watcher?.status() ?? nothingToSee();
  }

  watchLines(): Observable<number> {
    return this.#gateway.watcher?.lines() ?? nothingToSee();
  }

  watchSrq(): Observable<boolean> {
    return this.#gateway.watcher?.srq() ?? nothingToSee();
  }

  close(closed: () => void): void {
    const { interrupts, channels } = this.#gateway;
    const limit = setTimeout(() => this.#session.close(), CLOSE_LIMIT);
    this.#session.serially(async () => {
      await interrupts.farewell(FAREWELL_LIMIT);
      await channels.close();
      clearTimeout(limit);
      this.#session.close();
      closed();
    });
  }

  #run(timeout: number, done: Done, work: (attempt: Attempt) => Promise<void>): Abort {
    const attempt = new Attempt(this.#session, timeout);
    this.#session.serially(async () => {
      let failure: Failure | undefined;
      try {
        await work(attempt);
      } catch (thrown) {
        failure = asFailure(thrown);
      }
      done(attempt.outcome(failure));
    });
    return () => attempt.abort();
  }
}
