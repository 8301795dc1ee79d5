import { EMPTY, filter, merge, type Observable, of, Subject, switchMap, tap } from 'rxjs';
import type { Link } from '../../contract/contract.js';
import { END_OF_ROUND } from '../../contract/lower.js';
import { clock } from '../../support/time.js';
import { overlap } from '../../ieee488/address.js';
import { type ErrorCode, GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { RQS } from '../../ieee488/status-byte.js';
import type { DeviceState } from '../device/state.js';
import { SCOPE_ENDED } from '../cold-operation.js';
import { HOUSEKEEPING_TIMEOUT, Operation } from '../operation.js';
import type { BusClaim } from '../runtime/bus-lock.js';
import type { Procedure } from '../runtime/task.js';
import type { Scope } from '../scope.js';
import { srqLastKnown } from '../waits.js';
import { poll, POLL_TIMEOUT } from './serial-poll.js';

/** The pause between rounds while the line is stuck. */
const STUCK_PAUSE = 250;
/** The pause between rounds on a back end that cannot see SRQ. */
const BLIND_PAUSE = 50;
/** How long a silent address is left out: doubled each time, up to the longest. */
const SILENCE = { first: 500, longest: 8000 };
/** One round may miss a request that came during it, so it takes two to call the line stuck. */
const ROUNDS_UNTIL_STUCK = 2;
/** A device that asks again and again while the line never drops is served this often before the pauses begin. */
const REPEATS_UNTIL_STUCK = 16;
/**
 * Where polls are slow, a whole round keeps the instruments that have finished from their next measurement, and the bus
 * then stands idle. So a round ends after so many answers, unless a stream listens for the requests that it would miss.
 * Where polls share nothing, one answer is enough for a device with `keepMask`, whose next measurement is two jobs away.
 * A round on a back end that cannot see SRQ is always whole, since a pause follows it.
 */
const ANSWERS_PER_ROUND = 3;

/** The faults of a poll that leave the other devices to be polled. */
const ONE_DEVICE_ONLY: readonly (ErrorCode | undefined)[] = ['EABO', 'ENOL', 'ECAP', 'EARG'];

/** `'answered'` is a round that was left early, for the operations that it had answered. */
type Round = 'released' | 'answered' | 'news' | 'repeats' | 'nobody';

/** Polls under one SPE. After a fault it is not known to be `open`, but once `begun` it has to be ended. */
interface SharedPolls {
  open: boolean;
  begun: boolean;
}

function* endRound(operation: Operation): Procedure<void> {
  const outcome = yield* operation.perform({
    calls: [END_OF_ROUND],
    timeout: HOUSEKEEPING_TIMEOUT,
    ignoresState: true,
  });
  operation.core.busState.addressedBy('device operation');
  if (!ONE_DEVICE_ONLY.includes(outcome.fault?.code)) operation.check(outcome);
}

/** The SRQ service: while anyone wants it, waits for the line and serial polls until the line drops. */
export class Poller {
  static readonly #ofScope = new WeakMap<Scope, Poller>();
  readonly #scope: Scope;
  readonly #silent = new Map<DeviceState, { until: number; pause: number }>();
  /** The devices that have asked since the line was last released. */
  readonly #requesters = new Set<DeviceState>();
  readonly #newDemand$ = new Subject<true>();
  #operation: Operation | undefined;
  #demand = 0;
  /** On the root's poller, for the whole board: there has been a warning since the line was last released. */
  #warned = false;
  #claim: BusClaim = 'urgent';
  #fruitless = { repeats: 0, nobody: 0 };

  private constructor(scope: Scope) {
    this.#scope = scope;
  }

  static of({ busOwner }: Scope): Poller {
    let poller = Poller.#ofScope.get(busOwner);
    if (!poller) Poller.#ofScope.set(busOwner, (poller = new Poller(busOwner)));
    return poller;
  }

  /** Has the service run until the returned function is called. A device that is named gets a fresh chance to answer. */
  demand(device?: DeviceState): () => void {
    if (device) this.#silent.delete(device);
    this.#newDemand$.next(true);
    if (this.#demand++ === 0) {
      const operation = (this.#operation = new Operation(this.#scope, 'srqPoll', undefined, { spared: true }));
      this.#scope.add(operation);
      operation.start(this.#serve(operation));
    }
    return () => {
      if (--this.#demand === 0) this.#operation?.stop(SCOPE_ENDED);
    };
  }

  *#serve(operation: Operation): Procedure<void> {
    while (!operation.stopped) {
      try {
        yield* this.#serveOnce(operation);
      } catch (error) {
        operation.leaveBus();
        if (error !== operation.stopped && operation.core.connection.link) this.#warnOnce(operation, error);
        yield* this.#pauseAfterFailure(operation);
      }
    }
    this.#scope.remove(operation);
  }

  *#pauseAfterFailure(operation: Operation): Procedure<void> {
    try {
      yield* operation.sleep(STUCK_PAUSE);
    } catch {
      // It was stopped, which ends the service.
    }
  }

  *#serveOnce(operation: Operation): Procedure<void> {
    yield* operation.first(this.#levels(true).pipe(filter(Boolean)));
    const queued = this.#scope.bus.held;
    const link = yield* operation.takeCharge(this.#claim);
    const { capabilities } = link;
    const blind = capabilities.srq === 'none';
    // The operation before may have ended the request, as reading a reply does.
    const withdrawn = queued && capabilities.srq === 'event' && !(yield* srqLastKnown(operation));
    const round = withdrawn ? 'released' : yield* this.#search(operation, link);
    this.#claim = round === 'answered' ? 'normal' : 'urgent';
    operation.leaveBus();
    if (blind) yield* operation.sleep(BLIND_PAUSE);
    else if (round === 'released') this.#released();
    else if (round === 'news' || round === 'answered') this.#fruitless = { repeats: 0, nobody: 0 };
    else if (++this.#fruitless[round] >= (round === 'nobody' ? ROUNDS_UNTIL_STUCK : REPEATS_UNTIL_STUCK))
      yield* this.#sitOut(operation);
  }

  /** The line's level on each link in turn. Where it cannot be seen, any moment may have a request. */
  #levels(lastKnown = false): Observable<boolean> {
    return this.#scope.core.connection.link$.pipe(
      switchMap((link) => (!link ? EMPTY : link.capabilities.srq === 'none' ? of(true) : link.watchSrq(lastKnown))),
      tap((asserted) => {
        if (!asserted) this.#released();
      }),
    );
  }

  *#sitOut(operation: Operation): Procedure<void> {
    const asserted = yield* operation.first(this.#levels());
    if (!asserted) return;
    this.#warnOnce(operation, new GpibError('ESRQ', { operation: 'Serving SRQ' }));
    yield* operation.first(merge(this.#newDemand$, this.#levels().pipe(filter((level) => !level))), STUCK_PAUSE);
  }

  #released(): void {
    this.#requesters.clear();
    this.#fruitless = { repeats: 0, nobody: 0 };
    Poller.of(this.#scope.root).#warned = false;
  }

  #warnOnce(operation: Operation, error: unknown): void {
    const root = Poller.of(this.#scope.root);
    if (!root.#warned) operation.warn(error);
    root.#warned = true;
  }

  /** Awaited devices come first, then the others that were opened, then those that were silent and are due again. */
  #candidates(blind: boolean): DeviceState[] {
    const { requests, devices, connection } = this.#scope.core;
    const ordered = requests.awaited();
    const everyone = !blind || [...requests.listeners].some(({ device }) => !device);
    if (everyone) for (const device of devices.values()) if (device.opened) ordered.add(device);
    const { link } = connection;
    const allowed = [...ordered].filter(
      ({ pollBans, address }) =>
        pollBans === 0 && (!link || link.exchange !== undefined || !overlap(address, link.address)),
    );
    const due = allowed.filter((device) => (this.#silent.get(device)?.until ?? Infinity) <= clock());
    return [...allowed.filter((device) => !this.#silent.has(device)), ...due];
  }

  /** Where that is cheaper, the polls share one SPE and one SPD. */
  *#search(operation: Operation, link: Link): Procedure<Round> {
    const shared = link.pollsInRounds ? { open: false, begun: false } : undefined;
    try {
      return yield* this.#pollRound(operation, link, shared);
    } finally {
      if (shared?.begun && operation.core.connection.link === link) yield* operation.cleanUp(endRound(operation));
    }
  }

  *#pollRound(operation: Operation, link: Link, shared: SharedPolls | undefined): Procedure<Round> {
    const { srq, rawBus } = link.capabilities;
    const blind = srq === 'none';
    let round: Round = 'nobody';
    let answered = 0;
    for (const device of this.#candidates(blind)) {
      const { answers } = device;
      operation.address = device.address;
      operation.record();
      const place = shared && (shared.open ? 'next' : 'first');
      if (shared) shared.begun = true;
      const outcome = yield* poll(operation, device, POLL_TIMEOUT, { searching: true, round: place });
      if (shared) shared.open = !outcome.fault;
      const [byte] = outcome.data;
      operation.recorder?.carried(undefined, outcome.data);
      operation.report(outcome.fault && operation.error(outcome.fault, { ibsta: outcome.ibsta }));
      if (byte === undefined) {
        if (!ONE_DEVICE_ONLY.includes(outcome.fault?.code)) operation.check(outcome);
        if (outcome.fault?.code === 'ECAP') device.waiting?.fail(outcome.fault);
        // A link to one instrument hides its line while its polls are held up, and shows it when they can go on.
        if (srq === 'event' && !rawBus && !(yield* srqLastKnown(operation))) return 'released';
        this.#leaveOut(device);
        continue;
      }
      this.#silent.delete(device);
      if (!blind && !(outcome.ibsta & Status.SRQI)) return 'released';
      // Some servers use up RQS in a poll of their own, so an awaited status counts as a request too.
      if (!(byte & RQS) && device.answers === answers) continue;
      answered += device.answers - answers;
      const enough = shared ? ANSWERS_PER_ROUND : device.keepsMask && !blind ? 1 : Infinity;
      if (answered >= enough && this.#scope.core.requests.listeners.size === 0) return 'answered';
      round = round === 'news' || device.answers > answers || !this.#requesters.has(device) ? 'news' : 'repeats';
      this.#requesters.add(device);
    }
    return round;
  }

  #leaveOut(device: DeviceState): void {
    const earlier = this.#silent.get(device)?.pause;
    const pause = device.waiting ? 0 : earlier ? Math.min(earlier * 2, SILENCE.longest) : SILENCE.first;
    this.#silent.set(device, { until: clock() + pause, pause });
  }
}
