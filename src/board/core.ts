import { AsyncSubject, BehaviorSubject, Subject, type Subscription } from 'rxjs';
import type { Driver, Link } from '../contract/contract.js';
import { KeepAlive } from '../support/time.js';
import type { TraceEvent } from '../trace/event.js';
import { type Address, formatAddress } from '../ieee488/address.js';
import type { GpibError } from '../ieee488/errors.js';
import { Timeout } from '../ieee488/timeouts.js';
import { Connection, explain } from './connection.js';
import { DeviceState } from './device/state.js';
import type { Operation } from './operation.js';
import { Executor } from './runtime/executor.js';
import type { Scope } from './scope.js';
import { Requests } from './srq/requests.js';

const MAX_HELD_WARNINGS = 16;

export const INITIAL_SETTINGS = { ibtmo: Timeout.T10s as number, ibeos: 0, ibeot: 1 };

/** What all handles of one board share. */
export class Core {
  readonly executor = new Executor();
  readonly keepAlive = new KeepAlive();
  readonly connection: Connection;
  readonly trace$ = new Subject<TraceEvent>();
  readonly warnings$ = new Subject<GpibError>();
  /** The driver's warnings that came while nobody was subscribed. */
  readonly heldWarnings: GpibError[] = [];
  /** DTAS or DCAS, for each trigger or clear. */
  readonly events$ = new Subject<number>();
  /** Those two bits as the user's calls see them: set until an `ibwait` or a transfer has reported them. */
  readonly latched$ = new BehaviorSubject(0);
  readonly closed$ = new AsyncSubject<undefined>();
  readonly devices = new Map<string, DeviceState>();
  readonly requests = new Requests((warning) => this.warnings$.next(warning));
  /** The board as an instrument: its lock keeps replies in order. */
  readonly self = new DeviceState({ primary: 0 });
  /** Emits when `listen` has received a message. */
  readonly heard$ = new Subject<undefined>();
  readonly scopes = new Set<Scope>();
  settings = { ...INITIAL_SETTINGS };
  /** The link on which the first device operation has taken charge of the bus. */
  inChargeOf: Link | undefined;
  /** The section whose body is being subscribed to at this moment. */
  entering: Scope | undefined;
  /** The `listen` that is running. */
  listener: Operation | undefined;
  /** The addressing on the bus is what a device operation left, not what the user set up. */
  deviceAddressed = false;
  /** The SRQ service has warned since the line was last released. */
  srqWarned = false;
  tracedSteps = 0;
  closing = false;

  constructor(driver: Driver) {
    this.connection = new Connection(driver, (link) => this.#follow(link));
    this.connection.losses$.subscribe((loss) => this.warnings$.next(explain(loss, { operation: 'The link' })));
    this.connection.open();
  }

  deviceAt(address: Address): DeviceState {
    const key = formatAddress(address);
    let device = this.devices.get(key);
    if (!device) this.devices.set(key, (device = new DeviceState(Object.freeze(address))));
    return device;
  }

  unlatch(bits: number): void {
    if (this.latched$.value & bits) this.latched$.next(this.latched$.value & ~bits);
  }

  #follow(link: Link): Subscription {
    const following = link.events$.subscribe((bit) => {
      this.latched$.next(this.latched$.value | bit);
      this.events$.next(bit);
    });
    following.add(
      link.warnings$.subscribe((warning) => {
        if (this.warnings$.observed) this.warnings$.next(warning);
        else if (this.heldWarnings.length < MAX_HELD_WARNINGS) this.heldWarnings.push(warning);
      }),
    );
    return following;
  }
}
