import { Observable, type Observer } from 'rxjs';
import type { Address } from '../ieee488/address.js';
import { atAddress, GpibError } from '../ieee488/errors.js';
import type { DeviceState } from './device/state.js';
import { Operation } from './operation.js';
import { UNSUBSCRIBED } from './recorder.js';
import type { DeviceClaim, Ticket } from './runtime/device-locks.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';

export const MAX_QUEUED = 200_000;

/** Why an endless operation stops when its scope ends. Its stream completes. */
export const SCOPE_ENDED = new Error('The scope has ended');

/** An operation whose arguments have been checked. */
export interface Plan<T> {
  /** The locks to hold while it runs. */
  readonly claim?: DeviceClaim;
  readonly devices?: readonly DeviceState[];
  /** It needs neither the bus nor a lock, so it cannot be shut out by a section. */
  readonly detached?: boolean;
  /** `'once'` (the default) emits the procedure's result. The others emit, and report to the trace, as they go. */
  readonly emits?: 'once' | 'pieces' | 'endless';
  /** Its end is no event of the trace. */
  readonly untraced?: boolean;
  /** Stops the operation as an unsubscribe would, but lets it report its end. */
  readonly abort$?: Observable<unknown> | undefined;
  /** `caller` is the section whose body subscribed at once. */
  readonly run: (operation: Operation, emit: (value: T) => void, caller: Scope | undefined) => Procedure<T | undefined>;
}

export const closedError = (operation: string, address?: Address): GpibError =>
  new GpibError('EDVR', { operation, address, reason: 'The board is closed. Open it again with openBoard().' });

/** Whether the plan needs something that `section`, or a section around it, keeps from this scope. */
function shutOut(scope: Scope, plan: Plan<unknown>, section: Scope | undefined): boolean {
  if (!section?.section || plan.detached) return false;
  const { device, caller, parent } = section.section;
  const needed = !device || plan.claim === 'everything' || plan.devices?.includes(device) === true;
  return (needed && !scope.isWithin(section)) || shutOut(scope, plan, caller) || shutOut(scope, plan, parent);
}

function refusal(operation: Operation, plan: Plan<unknown>): Error | undefined {
  const { scope, core, name, address } = operation;
  const refuse = (code: 'EARG' | 'ETAB', reason: string): Error => operation.error({ code, reason });
  if (core.closing) return operation.endless ? SCOPE_ENDED : closedError(name, address);
  if (scope.ended) return refuse('EARG', 'This handle belongs to an exclusive() that has ended. Use the outer handle.');
  if (shutOut(scope, plan, scope.entering))
    return refuse('EARG', 'An outer handle would wait for ever inside exclusive(). Use the handle passed to the body.');
  if (scope.members.size >= MAX_QUEUED)
    return refuse(
      'ETAB',
      `${MAX_QUEUED} operations are queued, which is the limit. The pipeline outruns the bus: slow it down.`,
    );
  return undefined;
}

function* runToEnd<T>(
  operation: Operation,
  plan: Plan<T>,
  observer: Observer<T>,
  caller: Scope | undefined,
): Procedure<void> {
  const { scope } = operation;
  const { emits = 'once' } = plan;
  let ticket: Ticket | undefined;
  let value: T | undefined;
  let failure: { error: unknown } | undefined;
  try {
    operation.throwIfStopped();
    const entered = (ticket = plan.claim && scope.locks.enter(plan.claim, plan.devices ?? [], caller !== undefined));
    if (entered && !entered.granted)
      yield* operation.until((resume) => {
        entered.onGrant = resume;
        return () => undefined;
      });
    value = yield* plan.run(operation, (piece) => observer.next(piece), caller);
  } catch (error) {
    failure = { error };
  }
  operation.leaveBus();
  if (ticket) scope.locks.leave(ticket);
  if (!plan.untraced && (emits === 'once' || failure)) operation.report(failure?.error);
  scope.remove(operation);
  if (failure && failure.error !== SCOPE_ENDED) observer.error(failure.error);
  else {
    if (emits === 'once') observer.next(value as T);
    observer.complete();
  }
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
  return new Observable<T>((subscriber) => {
    const operation = new Operation(scope, name, address, plan.emits === 'endless');
    const refused = refusal(operation, plan);
    if (refused) operation.stop(refused);
    else scope.add(operation);
    scope.core.keepAlive.hold();
    operation.start(runToEnd(operation, plan, subscriber, scope.entering));
    subscriber.add(plan.abort$?.subscribe(() => operation.fail({ code: 'EABO' })));
    return () => operation.stop(UNSUBSCRIBED);
  });
}
