import { map, type Observable } from 'rxjs';
import type { CallResult, ManualCalls } from '../../board/api.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import type { Transfer } from './background.js';
import type { Descriptor } from './descriptor.js';
import { optionOf, SETTING_CALLS } from './options.js';
import { counted, output, plain, previous } from './replies.js';
import { ROUTINES } from './routines.js';

/** Carries out a request. It emits one reply, or fails or throws with a `GpibError`. */
export type Handler = (descriptor: Descriptor, request: Request) => Observable<Reply>;

const onBus =
  <T>(
    call: (calls: ManualCalls, request: Request) => Observable<CallResult<T>>,
    reply: (result: CallResult<T>) => Reply = plain,
  ): Handler =>
  (descriptor, request) =>
    descriptor.turn((calls) => call(calls, request)).pipe(map(reply));

const transfer = (name: Transfer['name'], { first, data }: Request): Transfer => ({
  name,
  run: (calls) => (name === 'ibrd' ? calls.ibrd(first).pipe(map(counted)) : calls[name](data).pipe(map(counted))),
});

const transfers = (['ibcmd', 'ibrd', 'ibwrt'] as const).flatMap((name): [string, Handler][] => [
  [name, (descriptor, request) => descriptor.turn(transfer(name, request).run)],
  [`${name}a`, (descriptor, request) => descriptor.start(transfer(name, request))],
]);

const settings = Object.entries(SETTING_CALLS).map(([name, option]): [string, Handler] => [
  name,
  (descriptor, { first }) => option.set(descriptor, first).pipe(map(previous)),
]);

const others: Readonly<Record<string, Handler>> = {
  ibask: (descriptor, { first }) => optionOf('ibask', first).get(descriptor).pipe(map(output)),
  ibcac: onBus((calls, { first }) => calls.ibcac(first)),
  ibconfig: (descriptor, { first, second }) => optionOf('ibconfig', first).set(descriptor, second).pipe(map(previous)),
  ibgts: onBus((calls, { first }) => calls.ibgts(first)),
  iblines: (descriptor) => descriptor.shared.lines().pipe(map((lines) => output(descriptor.own(lines)))),
  ibln: onBus((calls, { first, second }) => calls.ibln(first, second), output),
  ibloc: onBus((calls) => calls.ibloc()),
  ibrpp: onBus((calls) => calls.ibrpp(), output),
  ibsic: onBus((calls) => calls.ibsic()),
  ibstop: (descriptor) => descriptor.stop(),
  ibwait: (descriptor, { first }) => descriptor.wait(first),
};

/** Every call on a descriptor but `ibonl`, by its name on the wire. */
export const CALLS: ReadonlyMap<string, Handler> = new Map([
  ...transfers,
  ...settings,
  ...Object.entries({ ...others, ...ROUTINES }),
]);
