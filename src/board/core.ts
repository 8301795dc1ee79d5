import { AsyncSubject, type Observable, type Subscription } from 'rxjs';
import type { Driver, Link } from '../contract/contract.js';
import { KeepAlive } from '../support/time.js';
import { BusState } from './bus-state.js';
import { Connection, explain } from './connection.js';
import { Devices } from './device/registry.js';
import { Latches } from './latches.js';
import { Executor } from './runtime/executor.js';
import { Requests } from './srq/requests.js';
import { Tracer } from './tracer.js';
import { Warnings } from './warnings.js';

/** The parts that all handles of one board share, each the one owner of its state, from opening to closing. */
export class Core {
  readonly executor = new Executor();
  readonly keepAlive = new KeepAlive();
  readonly tracer = new Tracer();
  readonly warnings = new Warnings();
  readonly latches = new Latches();
  readonly busState = new BusState();
  readonly devices = new Devices();
  readonly requests = new Requests((warning) => this.warnings.warn(warning));
  readonly connection: Connection;
  readonly #closed$ = new AsyncSubject<undefined>();
  readonly closed$: Observable<undefined> = this.#closed$;

  constructor(
    driver: Driver,
    /** The board that a resource string names, if that is not this one. */
    readonly otherBoardOf: (resource: string) => string | undefined,
  ) {
    this.connection = new Connection(driver, (link) => this.#follow(link));
    this.connection.losses$.subscribe((loss) => this.warnings.warn(explain(loss, { operation: 'The link' })));
    this.connection.open();
  }

  /** Lets the back end go, and completes the streams. */
  release(): void {
    this.connection.close(() => {
      this.#closed$.next(undefined);
      this.tracer.end();
      this.warnings.end();
      this.#closed$.complete();
      this.keepAlive.dispose();
    });
  }

  #follow(link: Link): Subscription {
    const following = link.events$.subscribe((bit) => this.latches.latch(bit));
    following.add(link.warnings$.subscribe((warning) => this.warnings.warnOrHold(warning)));
    return following;
  }
}
