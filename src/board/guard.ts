import {
  AsyncSubject,
  catchError,
  concat,
  concatMap,
  ignoreElements,
  merge,
  Observable,
  of,
  type Subscriber,
  Subscription,
  tap,
} from 'rxjs';
import type { Address } from '../ieee488/address.js';
import { GpibError } from '../ieee488/errors.js';
import { shield } from '../support/shield.js';
import { nextTurn } from '../support/time.js';
import { admit, sectionsOf } from './admission.js';
import { CleanUpMark } from './clean-up-mark.js';
import { coldOperation } from './cold-operation.js';
import { explain } from './connection.js';
import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import { inSection } from './exclusive.js';
import { lineageOf, type Owners, presentOwners, subscribeAsBody, within } from './lineage.js';
import { HOUSEKEEPING_TIMEOUT, type Operation } from './operation.js';
import type { Procedure, Wait } from './runtime/task.js';
import { beginTrail } from './runtime/trail.js';
import type { Member, Scope } from './scope.js';

const NAME = 'ensure';

/** What `ensure` was given. */
export interface Duty {
  readonly scope: Scope;
  /** None for a whole board. */
  readonly device: DeviceState | undefined;
  readonly cleanUp: (section: Scope) => Observable<unknown>;
}

type Failure = { readonly error: unknown } | undefined;

/** The guards of each board whose clean-up is due or under way. */
const cleaning = new WeakMap<Core, Set<Guard>>();

function cleaningOn(core: Core): Set<Guard> {
  const guards = cleaning.get(core) ?? new Set();
  cleaning.set(core, guards);
  return guards;
}

/** Subscribes to the source once all these guards have cleaned up. */
const behind = <T>(guards: readonly Guard[], source: Observable<T>): Observable<T> =>
  guards.length === 0 ? source : concat(merge(...guards.map(({ done$ }) => done$)), source);

function asWarning(error: unknown, address: Address | undefined): GpibError {
  const { code, reason, remedy, ibsta } = explain(error, {});
  return new GpibError(code, { operation: 'The clean-up', address, reason, remedy, ibsta, cause: error });
}

/** It takes two turns to be sure that the event loop has looked at its sockets between them. */
const inputsTurn: Wait<true> = (resume) => {
  nextTurn(() => nextTurn(() => resume(true)));
  return () => undefined;
};

function* askForStatus(operation: Operation): Procedure<undefined> {
  yield* operation.until<true>(inputsTurn);
  if (!operation.core.connection.link) return;
  yield* operation.takeBus();
  yield* operation.perform({ calls: [{ name: 'status' }], timeout: HOUSEKEEPING_TIMEOUT });
}

/**
 * An idle back end may not know that its link is gone. If the first step of a clean-up found that out, it would fail, and
 * could not be sent again. A call that reaches no instrument finds it out instead, and the step then waits for the link.
 */
const testLink = (section: Scope): Observable<undefined> =>
  coldOperation<undefined>(section, NAME, undefined, () => ({ untraced: true, run: askForStatus })).pipe(
    catchError(() => of(undefined)),
  );

/** The clean-up starts late, but still inside its section, so that an outer handle which it uses finds that. */
function afterLinkTest(section: Scope, cleanUp: Duty['cleanUp']): Observable<unknown> {
  const owners = presentOwners();
  const neglected = new Map<object, Error>();
  const steps = new Observable((subscriber) =>
    beginTrail({ owners, lifetime: subscriber, neglected }, () =>
      subscriber.add(cleanUp(section).subscribe(subscriber)),
    ),
  );
  const complete = (): void => {
    for (const error of neglected.values()) throw error;
  };
  return testLink(section).pipe(
    concatMap(() => steps),
    tap({ complete }),
  );
}

/** One subscription to a pipeline under `ensure`, from its start to the end of its clean-up. */
class Guard implements Member {
  readonly name = NAME;
  readonly endless = false;
  readonly address: Address | undefined;
  readonly done$ = new AsyncSubject<never>();
  readonly #pipeline = new Subscription();
  /** The guards inside it that are cleaning up. */
  readonly #inner = new Set<Guard>();
  readonly #outer = new Set<Guard>();
  /** Its handle's scope and the sections around it, which must not finish before it. */
  readonly #scopes: readonly Scope[];
  #stage: 'watching' | 'cleaning' | 'done' = 'watching';

  constructor(
    private readonly duty: Duty,
    private readonly owners: Owners,
    readonly spared: boolean,
    private readonly subscriber: Pick<Subscriber<never>, 'error' | 'complete' | 'closed'>,
  ) {
    this.address = duty.device?.address;
    this.#scopes = [...new Set([duty.scope, ...sectionsOf({ owners }, duty.scope.core)])];
    for (const scope of this.#scopes) scope.add(this);
    duty.scope.core.keepAlive.hold();
  }

  watch<T>(source: Observable<T>, next: (value: T) => void): void {
    const ending = { error: (error: unknown) => this.#end({ error }), complete: () => this.#end(undefined) };
    subscribeAsBody([this, ...this.owners], behind(this.#rivals(), source), { next, ...ending }, this.#pipeline);
  }

  stop(error: Error): void {
    this.#end({ error });
  }

  /** Its subscriber has gone. An outer guard that is ending just now is one to clean up before, even through `share`. */
  abandon(): void {
    if (this.#stage !== 'done') this.#precede(presentOwners());
    this.#end(undefined);
  }

  /** The clean-ups that would undo what this pipeline does. Inside a section they may be waiting for the section. */
  #rivals(): Guard[] {
    const { scope, device } = this.duty;
    const sheltered = this.#scopes.some(({ ancestry }) =>
      ancestry.some(({ nesting }) => nesting && (nesting.spared || nesting.keeps !== 'nothing')),
    );
    if (sheltered) return [];
    return [...cleaningOn(scope.core)].filter(({ duty }) => !duty.device || !device || duty.device === device);
  }

  #precede(owners: Owners): void {
    for (const owner of owners) {
      if (!(owner instanceof Guard) || owner === this) continue;
      owner.#inner.add(this);
      this.#outer.add(owner);
    }
  }

  #end(ending: Failure): void {
    if (this.#stage !== 'watching') return;
    this.#stage = 'cleaning';
    const { scope, device, cleanUp } = this.duty;
    this.#precede(this.owners);
    cleaningOn(scope.core).add(this);
    within([this, ...this.owners], () => shield(() => this.#pipeline.unsubscribe()));
    const mark = new CleanUpMark(scope.core);
    const section = inSection(scope, NAME, device ?? 'nothing', () => (inner) => {
      if (device) mark.keeps(device, inner);
      return afterLinkTest(inner, cleanUp);
    });
    subscribeAsBody(
      [mark, ...this.owners],
      behind([...this.#inner], section.pipe(ignoreElements())),
      {
        next: () => undefined,
        error: (error: unknown) => this.#finish(ending, { error }),
        complete: () => this.#finish(ending, undefined),
      },
      new Subscription(),
    );
  }

  #finish(ending: Failure, failure: Failure): void {
    const { subscriber } = this;
    const { core } = this.duty.scope;
    this.#stage = 'done';
    cleaningOn(core).delete(this);
    for (const outer of this.#outer) outer.#inner.delete(this);
    if (failure && (ending || subscriber.closed)) core.warnings.warnOrPrint(asWarning(failure.error, this.address));
    this.done$.complete();
    const passed = ending ?? failure;
    shield(() => (passed ? subscriber.error(passed.error) : subscriber.complete()));
    for (const scope of this.#scopes) scope.remove(this);
    core.keepAlive.release();
  }
}

/** The source, followed by the duty's clean-up however it ends. */
export const guarded = <T>(source: Observable<T>, duty: Duty): Observable<T> =>
  new Observable((subscriber) => {
    const lineage = lineageOf(subscriber);
    const { refusal, spared } = admit(duty.scope, { detached: true }, lineage);
    if (refusal) {
      const error = explain(refusal, { operation: NAME, address: duty.device?.address });
      duty.scope.core.executor.run(() => subscriber.error(error));
      return;
    }
    const guard = new Guard(duty, lineage.owners, spared, subscriber);
    subscriber.add(() => guard.abandon());
    guard.watch(source, (value) => subscriber.next(value));
  });
