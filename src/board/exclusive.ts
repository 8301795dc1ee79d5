import { isAsyncFunction } from 'node:util/types';
import { defer, isObservable, last, Observable } from 'rxjs';
import { show } from '../driver/check.js';
import { badArgument } from '../ieee488/errors.js';
import type { DeviceState } from './device/state.js';
import { operate, SCOPE_ENDED } from './operate.js';
import type { Procedure } from './runtime/task.js';
import { Scope } from './scope.js';

/** Subscribes to the source so that an outer handle which it subscribes to at once can tell. */
const enter = <T>(section: Scope, source: Observable<T>): Observable<T> =>
  new Observable((subscriber) => {
    section.core.entering = section;
    try {
      return source.subscribe(subscriber);
    } finally {
      section.core.entering = undefined;
    }
  });

/** Keeps one device, or with none every device and the bus, while the body runs on a handle of its own. */
export function exclusive<Handle, T>(
  parent: Scope,
  device: DeviceState | undefined,
  handleFor: (section: Scope) => Handle,
  body: (handle: Handle) => Observable<T>,
): Observable<T> {
  const refuse = (value: unknown): Error =>
    badArgument(
      'exclusive',
      `The body must be a function that returns an observable, not ${show(value)}.`,
      device?.address,
    );
  return operate(parent, 'exclusive', device?.address, () => {
    if (typeof body !== 'function' || isAsyncFunction(body)) throw refuse(body);
    return {
      claim: device ? 'section' : 'everything',
      devices: device ? [device] : [],
      untraced: true,
      *run(operation, _emit, caller): Procedure<T | undefined> {
        if (!device) yield* operation.takeBus();
        const section = new Scope(parent.core, { parent, caller, device });
        const values = defer(() => {
          const source = body(handleFor(section));
          if (isObservable(source)) return source;
          for (const started of section.operations) started.stop(refuse(source));
          throw refuse(source);
        });
        try {
          return yield* operation.first(enter(section, values).pipe(last(null, undefined)));
        } finally {
          section.ended = true;
          for (const inner of section.operations) if (inner.endless) inner.stop(SCOPE_ENDED);
          yield* operation.cleanUp(operation.until(section.idle));
          parent.core.scopes.delete(section);
        }
      },
    };
  });
}
