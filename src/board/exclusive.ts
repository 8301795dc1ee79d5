import { isAsyncFunction } from 'node:util/types';
import { defer, isObservable, last, Observable, type Subscription } from 'rxjs';
import { badArgument, GpibError } from '../ieee488/errors.js';
import { show } from '../support/check.js';
import { everyInRealTime } from '../support/time.js';
import { coldOperation, SCOPE_ENDED, type Standing } from './cold-operation.js';
import type { Core } from './core.js';
import type { DeviceState } from './device/state.js';
import { subscribeAsBody } from './lineage.js';
import type { Operation } from './operation.js';
import type { DeviceClaim } from './runtime/device-locks.js';
import type { Procedure } from './runtime/task.js';
import { type Kept, Scope } from './scope.js';

/** How long a section may do nothing, while others wait for it, before it is taken to be stuck. */
const PATIENCE = 3000;
const SEEMS_STUCK =
  `It has sent nothing for ${PATIENCE} ms while other operations wait for it. ` +
  'If its body is waiting for one of them, it will never end: use the handle passed to the body.';

const warned = new WeakSet<Core>();

const notABody = (value: unknown, device: DeviceState | undefined): Error =>
  badArgument(
    'exclusive',
    `The body must be a function that returns an observable, not ${show(value)}.`,
    device?.address,
  );

/**
 * Warns of a section that seems to wait for an outer handle. If the body uses that handle through a promise or a Subject,
 * admission cannot see it. The only sign is then that the section starts nothing while others wait for it.
 */
function watchForStall({ scope, core, name, address }: Operation, section: Scope, { ticket }: Standing): Subscription {
  let seen = 0;
  return everyInRealTime(PATIENCE, () => {
    const stalled = section.isIdle && section.changes === seen;
    seen = section.changes;
    if (!stalled || !ticket) return;
    scope.locks.suspect(ticket);
    const awaited = ticket.holdsUpOthers || (ticket.claim === 'everything' && scope.bus.wanted);
    if (!awaited || section.nesting?.spared || warned.has(core)) return;
    warned.add(core);
    core.warnings.warnOrPrint(new GpibError('EARG', { operation: name, address, reason: SEEMS_STUCK }));
  });
}

function* runSection<T>(
  operation: Operation,
  keeps: Kept,
  standing: Standing,
  body: (section: Scope) => Observable<T>,
): Procedure<T | undefined> {
  if (keeps === 'everything') yield* operation.takeBus();
  const section = new Scope(operation.core, { parent: operation.scope, keeps, spared: operation.spared });
  const owners = [...new Set([...section.ancestry.slice(0, -1), ...standing.owners])];
  const values = new Observable<T>((subscriber) =>
    subscribeAsBody(
      owners,
      defer(() => body(section)),
      subscriber,
      subscriber,
    ),
  );
  const watch = watchForStall(operation, section, standing);
  try {
    return yield* operation.first(values.pipe(last(null, undefined)));
  } finally {
    watch.unsubscribe();
    section.end();
    for (const inner of section.members) if (inner.endless) inner.stop(SCOPE_ENDED);
    yield* operation.cleanUp(operation.until(section.idle));
    section.finish();
  }
}

const CLAIMS: Record<Kept & string, DeviceClaim | undefined> = { everything: 'everything', nothing: undefined };

/** Runs a body in a scope of its own, once it has what it keeps, and emits the body's last value. */
export function inSection<T>(
  parent: Scope,
  name: string,
  keeps: Kept,
  checkBody: () => (section: Scope) => Observable<T>,
): Observable<T> {
  const device = typeof keeps === 'string' ? undefined : keeps;
  return coldOperation<T>(parent, name, device?.address, () => {
    const body = checkBody();
    return {
      claim: typeof keeps === 'string' ? CLAIMS[keeps] : 'section',
      devices: device ? [device] : [],
      detached: keeps === 'nothing',
      untraced: true,
      run: (operation, _emit, standing) => runSection(operation, keeps, standing, body),
    };
  });
}

/** Keeps one device, or with none every device and the bus, while the body runs on a handle of its own. */
export function exclusive<Handle, T>(
  parent: Scope,
  device: DeviceState | undefined,
  handleFor: (section: Scope) => Handle,
  body: (handle: Handle) => Observable<T>,
): Observable<T> {
  return inSection(parent, 'exclusive', device ?? 'everything', () => {
    if (typeof body !== 'function' || isAsyncFunction(body)) throw notABody(body, device);
    return (section) => {
      const source = body(handleFor(section));
      if (isObservable(source)) return source;
      for (const started of section.members) started.stop(notABody(source, device));
      throw notABody(source, device);
    };
  });
}
