// The calls on a device's descriptor.
import { concat, concatMap, defer, map, type Observable, tap } from 'rxjs';
import { badArgument } from '../../ieee488/errors.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import { addressAt, sadOf } from './addresses.js';
import { type Calls, commonCalls, type Handler } from './common-calls.js';
import type { DeviceDescriptor } from './device-descriptor.js';
import { type Message, receive, send } from './messages.js';
import { COMMON_OPTIONS, held, Ibc, noted, type Option, type Options, pollTimeout } from './options.js';
import { output } from './replies.js';

type DeviceHandler = Handler<DeviceDescriptor>;
type Move = (message: Message, request: Request) => Observable<Reply>;

const DONE: Reply = { ibsta: Status.CMPL };

const pollResponse: Option<DeviceDescriptor> = {
  get: (descriptor) => descriptor.giving(descriptor.options.get(Ibc.PPC) ?? 0),
  set(descriptor, byte) {
    if (byte !== 0 && byte >> 5 !== Command.PPD >> 5) throw badArgument('ibppc', `${byte} is not 0, PPE or PPD.`);
    const { shared, address, options } = descriptor;
    const told$ =
      byte === 0 || byte >= Command.PPD
        ? shared.board.unconfigureParallelPoll([address])
        : shared.board.configureParallelPoll(address, { line: (byte & 7) + 1, sense: (byte & 8) !== 0 });
    return descriptor
      .operate(() => shared.routine(told$))
      .pipe(
        concatMap(() => pollResponse.get(descriptor)),
        tap(() => options.set(Ibc.PPC, byte)),
      );
  },
};

const DEVICE_OPTIONS: Options<DeviceDescriptor> = new Map<number, Option<DeviceDescriptor>>([
  ...COMMON_OPTIONS,
  [
    Ibc.PAD,
    held(
      ({ address }) => address.primary,
      (descriptor, pad) => (descriptor.address = addressAt('ibpad', pad, sadOf(descriptor.address))),
    ),
  ],
  [
    Ibc.SAD,
    held(
      ({ address }) => sadOf(address),
      (descriptor, sad) => (descriptor.address = addressAt('ibsad', descriptor.address.primary, sad)),
    ),
  ],
  [Ibc.PPC, pollResponse],
  noted(Ibc.READDR),
  noted(Ibc.UnAddr),
]);

/** The transfer keeps the address and settings of this moment. */
function transfer(
  descriptor: DeviceDescriptor,
  request: Request,
  move: Move,
  begin?: () => Observable<unknown>,
): Observable<Reply> {
  const { shared, address, settings, options } = descriptor;
  const unaddressing = options.get(Ibc.UnAddr);
  return descriptor.operate(() => {
    const moved$ = move({ operation: request.call, shared, address, settings, abort$: begin?.() }, request);
    return unaddressing ? moved$.pipe(concatMap((reply) => shared.unaddress().pipe(map(() => reply)))) : moved$;
  });
}

const transfers = (name: string, move: Move): Calls<DeviceDescriptor> => ({
  [name]: (descriptor, request) => transfer(descriptor, request, move),
  [`${name}a`]: (descriptor, request) => descriptor.start((begin) => transfer(descriptor, request, move, begin)),
});

const commanding =
  (kind: 'clear' | 'trigger' | 'local'): DeviceHandler =>
  (descriptor, { call }) => {
    const { shared, address, settings } = descriptor;
    const timeout = timeoutMilliseconds(settings.ibtmo);
    return descriptor
      .operate(() => shared.exchange(call, { kind, addresses: [address], timeout }))
      .pipe(map(() => DONE));
  };

export const DEVICE_CALLS: Calls<DeviceDescriptor> = {
  ...commonCalls(DEVICE_OPTIONS),
  ...transfers('ibrd', (message, { first }) => receive(message, first)),
  ...transfers('ibwrt', (message, { data }) => send(message, data)),
  ibclr: commanding('clear'),
  ibloc: commanding('local'),
  ibtrg: commanding('trigger'),
  ibln(descriptor, { first, second }) {
    const { shared } = descriptor;
    return descriptor.operate(() => shared.routine(shared.board.ibln(first, second))).pipe(map(output));
  },
  ibpct(descriptor) {
    const { shared, address } = descriptor;
    return descriptor.operate(() => shared.routine(shared.board.passControl(address))).pipe(map(() => DONE));
  },
  ibrsp(descriptor) {
    const { shared, address } = descriptor;
    return descriptor
      .operate(() => shared.requests.statusByte('ibrsp', address, pollTimeout(descriptor)))
      .pipe(map((value) => ({ ...DONE, value })));
  },
  ibspb(descriptor) {
    const { shared, address } = descriptor;
    const count$ = defer(() => descriptor.giving(Number(shared.requests.has(address))));
    return concat(shared.requests.look(address), count$).pipe(map(output));
  },
};
