import { map, type Observable } from 'rxjs';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import type { Descriptor } from './descriptor.js';
import { type Options, optionOf, SETTING_CALLS } from './options.js';
import { output, plain, previous } from './replies.js';

/** Carries out a request. It emits one reply, or fails or throws with a `GpibError`. */
export type Handler<D> = (descriptor: D, request: Request) => Observable<Reply>;
/** Handlers by the name of the C function. */
export type Calls<D> = Readonly<Record<string, Handler<D>>>;

/** The calls that boards and devices share, for a kind of descriptor with these options. */
export function commonCalls<D extends Descriptor>(options: Options<D>): Calls<D> {
  const settings = Object.entries(SETTING_CALLS).flatMap(([name, number]): [string, Handler<D>][] => {
    const option = options.get(number);
    return option ? [[name, (descriptor, { first }) => option.set(descriptor, first).pipe(map(previous))]] : [];
  });
  return {
    ...Object.fromEntries(settings),
    ibask: (descriptor, { first }) => optionOf('ibask', options, first).get(descriptor).pipe(map(output)),
    ibconfig: (descriptor, { first, second }) =>
      optionOf('ibconfig', options, first).set(descriptor, second).pipe(map(previous)),
    // The library does the waiting, once it knows that the mask is right.
    ibnotify(descriptor, { first }) {
      descriptor.checkMask('ibnotify', first);
      return descriptor.status().pipe(map(plain));
    },
    ibstop: (descriptor) => descriptor.stop(),
    ibwait: (descriptor, { first }) => descriptor.wait(first),
  };
}
