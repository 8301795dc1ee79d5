// The calls on a board's descriptor, but for the routines.
import { concatMap, map, type Observable, of, tap } from 'rxjs';
import type { CallResult, ManualCalls } from '../../board/api.js';
import { GpibError } from '../../ieee488/errors.js';
import { RQS } from '../../ieee488/status-byte.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import { abortable } from './background.js';
import type { BoardDescriptor } from './board-descriptor.js';
import { BOARD_OPTIONS } from './board-options.js';
import { type Calls, commonCalls, type Handler } from './common-calls.js';
import { counted, output, plain, previous } from './replies.js';

type BoardHandler = Handler<BoardDescriptor>;
type TransferName = 'ibcmd' | 'ibrd' | 'ibwrt';

const onBus =
  <T>(
    call: (calls: ManualCalls, request: Request) => Observable<CallResult<T>>,
    reply: (result: CallResult<T>) => Reply = plain,
  ): BoardHandler =>
  (descriptor, request) =>
    descriptor.turn((calls) => call(calls, request)).pipe(map(reply));

const inCharge =
  (handler: BoardHandler): BoardHandler =>
  (descriptor, request) =>
    descriptor.inCharge(() => handler(descriptor, request));

const transfer = (name: TransferName, calls: ManualCalls, { first, data }: Request): Observable<Reply> =>
  name === 'ibrd' ? calls.ibrd(first).pipe(map(counted)) : calls[name](data).pipe(map(counted));

const now =
  (name: TransferName): BoardHandler =>
  (descriptor, request) =>
    descriptor.turn((calls) => transfer(name, calls, request));

const inBackground =
  (name: TransferName): BoardHandler =>
  (descriptor, request) => {
    const { hasRawBus, board } = descriptor.shared;
    if (!hasRawBus) throw new GpibError('ECAP', { operation: request.call });
    return descriptor.start((begin) =>
      descriptor.turn((calls) => abortable(name, transfer(name, calls, request), board.trace$, begin())),
    );
  };

/** Without a new reason, a request that has been served is not made again, and one that stands goes on. */
const requestService: BoardHandler = (descriptor, { first: byte, second: newReason }) =>
  descriptor
    .turn((calls) =>
      newReason || !(byte & RQS)
        ? calls.ibrsv(byte)
        : calls.ibrsv(byte & ~RQS).pipe(concatMap((was) => (was.value & RQS ? calls.ibrsv(byte) : of(was)))),
    )
    .pipe(
      tap(() => descriptor.shared.remember('ibrsv', byte)),
      map(previous),
    );

export const BOARD_CALLS: Calls<BoardDescriptor> = {
  ...commonCalls(BOARD_OPTIONS),
  ibcac: inCharge(onBus((calls, { first }) => calls.ibcac(first))),
  ibcmd: inCharge(now('ibcmd')),
  ibcmda: inCharge(inBackground('ibcmd')),
  ibevent: (descriptor) => descriptor.giving(descriptor.shared.events.next()).pipe(map(output)),
  ibgts: inCharge(onBus((calls, { first }) => calls.ibgts(first))),
  iblines: (descriptor) => descriptor.shared.lines().pipe(map((lines) => output(descriptor.own(lines)))),
  ibln: inCharge(onBus((calls, { first, second }) => calls.ibln(first, second), output)),
  ibloc: onBus((calls) => calls.ibloc()),
  ibrd: now('ibrd'),
  ibrda: inBackground('ibrd'),
  ibrpp: inCharge(onBus((calls) => calls.ibrpp(), output)),
  ibrsv2: requestService,
  ibsic: onBus((calls) => calls.ibsic()),
  ibwrt: now('ibwrt'),
  ibwrta: inBackground('ibwrt'),
};
