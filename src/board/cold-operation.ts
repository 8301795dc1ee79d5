import { Observable, type Observer, type Subscriber } from 'rxjs';
import type { Address } from '../ieee488/address.js';
import { atAddress, GpibError } from '../ieee488/errors.js';
import { shield } from '../support/shield.js';
import { admit, type Needs, SHUT_OUT } from './admission.js';
import { noticingAwait } from './awaited.js';
import { explain } from './connection.js';
import { lineageOf, type Owners } from './lineage.js';
import { Operation } from './operation.js';
import { overflows } from './overflow.js';
import { UNSUBSCRIBED } from './recorder.js';
import type { Ticket } from './runtime/device-locks.js';
import type { Procedure } from './runtime/task.js';
import { onTrail, presentTrail, type Trail } from './runtime/trail.js';
import type { Scope } from './scope.js';

/** Why an endless operation stops when its scope ends. Its stream completes. */
export const SCOPE_ENDED = new Error('The scope has ended');

/** Where a running operation stands. */
export interface Standing {
  /** Its hold on its locks. */
  readonly ticket: Ticket | undefined;
  /** What it was subscribed inside of. */
  readonly owners: Owners;
}

/** An operation whose arguments have been checked. */
export interface Plan<T> extends Needs {
  /** `'once'` (the default) emits the procedure's result. The others emit, and report to the trace, as they go. */
  readonly emits?: 'once' | 'pieces' | 'endless';
  /** Its end is no event of the trace. */
  readonly untraced?: boolean;
  /** Stops the operation as an unsubscribe would, but lets it report its end. */
  readonly abort$?: Observable<unknown> | undefined;
  readonly run: (operation: Operation, emit: (value: T) => void, standing: Standing) => Procedure<T | undefined>;
}

function* runToEnd<T>(
  operation: Operation,
  plan: Plan<T>,
  observer: Observer<T>,
  owners: Owners,
  nested: boolean,
  trail: Trail | undefined,
): Procedure<void> {
  const { scope } = operation;
  const { emits = 'once' } = plan;
  let ticket: Ticket | undefined;
  let value: T | undefined;
  let failure: { error: unknown } | undefined;
  try {
    operation.throwIfStopped();
    const entered = (ticket = plan.claim && scope.locks.enter(plan.claim, plan.devices ?? [], nested));
    if (entered && !entered.granted)
      yield* operation.until((resume) => {
        entered.onGrant = resume;
        return () => undefined;
      });
    value = yield* plan.run(operation, (piece) => observer.next(piece), { ticket, owners });
  } catch (error) {
    failure = { error };
  }
  operation.leaveBus();
  if (ticket) scope.locks.leave(ticket);
  if (!plan.untraced && (emits === 'once' || failure)) operation.report(failure?.error);
  scope.remove(operation);
  const notify = (): void => {
    if (emits === 'once' && !failure) observer.next(value as T);
    if (failure && failure.error !== SCOPE_ENDED) observer.error(failure.error);
    else observer.complete();
  };
  shield(() => onTrail(trail, notify));
  operation.core.keepAlive.release();
}

function failing<T>(error: unknown): Plan<T> {
  return {
    detached: true,
    run: () => {
      throw error;
    },
  };
}

function start<T>(
  handle: Scope,
  name: string,
  address: Address | undefined,
  plan: Plan<T>,
  subscriber: Subscriber<T>,
): void {
  const lineage = lineageOf(subscriber);
  const { scope, spared, nested, refusal, stuck } = admit(handle, plan, lineage);
  if (!refusal && overflows(scope, name, address, subscriber)) return;
  const endless = plan.emits === 'endless';
  const operation = new Operation(scope, name, address, { endless, spared });
  if (!refusal) scope.add(operation);
  else if (endless && scope.closing) operation.stop(SCOPE_ENDED);
  else operation.fail(refusal);
  scope.core.keepAlive.hold();
  operation.start(runToEnd(operation, plan, subscriber, lineage.owners, nested, presentTrail()));
  subscriber.add(plan.abort$?.subscribe(() => operation.fail({ code: 'EABO' })));
  subscriber.add(() => operation.stop(UNSUBSCRIBED));
  if (stuck && !endless) scope.core.warnings.warnOrPrint(explain(SHUT_OUT, { operation: name, address }));
}

/** A cold observable that runs a plan. `makePlan` checks the arguments now, and what it throws is the observable's error. */
export function coldOperation<T>(
  scope: Scope,
  name: string,
  address: Address | undefined,
  makePlan: () => Plan<T>,
): Observable<T> {
  let plan: Plan<T>;
  try {
    plan = makePlan();
  } catch (error) {
    plan = failing(error instanceof GpibError && !error.address && address ? atAddress(error, address) : error);
  }
  return noticingAwait(new Observable<T>((subscriber) => start(scope, name, address, plan, subscriber)), name, address);
}
