import { isAsyncFunction } from 'node:util/types';
import { defer, isObservable, last, Observable } from 'rxjs';
import { show } from '../support/check.js';
import { badArgument } from '../ieee488/errors.js';
import type { DeviceState } from './device/state.js';
import { coldOperation, SCOPE_ENDED } from './cold-operation.js';
import type { Operation } from './operation.js';
import type { Procedure } from './runtime/task.js';
import { Scope, type Section } from './scope.js';

/** Subscribes to the source so that an outer handle which it subscribes to at once can tell. */
const enter = <T>(section: Scope, source: Observable<T>): Observable<T> =>
  new Observable((subscriber) => section.enter(() => source.subscribe(subscriber)));

const notABody = (value: unknown, device: DeviceState | undefined): Error =>
  badArgument(
    'exclusive',
    `The body must be a function that returns an observable, not ${show(value)}.`,
    device?.address,
  );

function* runSection<T>(
  operation: Operation,
  kept: Section,
  body: (section: Scope) => Observable<T>,
): Procedure<T | undefined> {
  if (!kept.device) yield* operation.takeBus();
  const section = new Scope(operation.core, kept);
  const values = defer(() => {
    const source = body(section);
    if (isObservable(source)) return source;
    for (const started of section.members) started.stop(notABody(source, kept.device));
    throw notABody(source, kept.device);
  });
  try {
    return yield* operation.first(enter(section, values).pipe(last(null, undefined)));
  } finally {
    section.end();
    for (const inner of section.members) if (inner.endless) inner.stop(SCOPE_ENDED);
    yield* operation.cleanUp(operation.until(section.idle));
    section.dispose();
  }
}

/** Keeps one device, or with none every device and the bus, while the body runs on a handle of its own. */
export function exclusive<Handle, T>(
  parent: Scope,
  device: DeviceState | undefined,
  handleFor: (section: Scope) => Handle,
  body: (handle: Handle) => Observable<T>,
): Observable<T> {
  return coldOperation<T>(parent, 'exclusive', device?.address, () => {
    if (typeof body !== 'function' || isAsyncFunction(body)) throw notABody(body, device);
    return {
      claim: device ? 'section' : 'everything',
      devices: device ? [device] : [],
      untraced: true,
      run: (operation, _emit, caller) =>
        runSection(operation, { parent, caller, device }, (section) => body(handleFor(section))),
    };
  });
}
