// ESP-488's `dv` calls and `ni4882_ReadStatusByte`, which leave it to the program to take charge.
import { catchError, concatMap, map, type Observable, of, tap, throwError } from 'rxjs';
import type { CallResult, ManualCalls } from '../../board/api.js';
import { receiveSetup, sendSetup } from '../../contract/lower.js';
import type { Address } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { Command, listenBytes, talkBytes } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { Timeout } from '../../ieee488/timeouts.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import { unpack } from './addresses.js';
import type { BoardDescriptor } from './board-descriptor.js';
import type { Calls } from './common-calls.js';
import { asGpibError, counted, plain } from './replies.js';

const { UNL, UNT, SPE, SPD, SDC, GET } = Command;

type Setup = (board: Address, device: Address) => number[];
type Body = (calls: ManualCalls, commands: Uint8Array) => Observable<Reply>;

/** Keeps the bus for the body, which gets the command bytes that address the device. */
function addressing(
  descriptor: BoardDescriptor,
  request: Request,
  setup: Setup,
  body: Body,
  timeout?: number,
): Observable<Reply> {
  const device = unpack(request.call, request.first);
  const { shared, settings } = descriptor;
  const commands = (): Uint8Array => Uint8Array.from(setup(shared.address, device));
  return descriptor.turn((calls) => body(calls, commands()), { ...settings, ibtmo: timeout ?? settings.ibtmo });
}

/** ESP-488 reports a timeout of its own bus traffic as EBUS. */
const timeoutAsBusError = <T>(source: Observable<T>): Observable<T> =>
  source.pipe(
    catchError((thrown) => {
      const error = asGpibError(thrown);
      return throwError(() => (error.ibsta & Status.TIMO ? new GpibError('EBUS', { ibsta: error.ibsta }) : error));
    }),
  );

const afterAddressing =
  (transfer: (calls: ManualCalls) => Observable<CallResult<Uint8Array | undefined>>): Body =>
  (calls, commands) =>
    calls.ibcmd(commands).pipe(
      timeoutAsBusError,
      concatMap(() => transfer(calls)),
      map(counted),
    );

const commandsAlone: Body = (calls, commands) => calls.ibcmd(commands).pipe(timeoutAsBusError, map(plain));

const sending =
  (...command: number[]): Setup =>
  (board, device) => [...sendSetup(board, [device]), ...command];

const pollSetup: Setup = (board, device) => [UNL, ...listenBytes(board), SPE, ...talkBytes(device)];

/** The poll is closed whatever happens, the program's death included, and the first failure is the one reported. */
const serialPoll: Body = (calls, commands) => {
  const closing = calls.ibcmd(Uint8Array.of(SPD, UNT));
  return calls.ibcmd(commands).pipe(
    concatMap(() => calls.ibrd(1)),
    tap({ unsubscribe: () => closing.subscribe({ error: () => undefined }) }),
    catchError((error: unknown) =>
      closing.pipe(
        catchError(() => of(undefined)),
        concatMap(() => throwError(() => error)),
      ),
    ),
    concatMap(({ value }) => closing.pipe(map(({ ibsta }) => ({ ibsta, ibcnt: 1, value: value[0] })))),
  );
};

export const ESP_CALLS: Calls<BoardDescriptor> = {
  dvclr: (descriptor, request) => addressing(descriptor, request, sending(SDC), commandsAlone),
  dvtrg: (descriptor, request) => addressing(descriptor, request, sending(GET), commandsAlone),
  dvwrt(descriptor, request) {
    const write = afterAddressing((calls) => calls.ibwrt(request.data));
    return addressing(descriptor, request, sending(), write);
  },
  dvrd(descriptor, request) {
    const read = afterAddressing((calls) => calls.ibrd(request.second));
    return addressing(descriptor, request, receiveSetup, read);
  },
  dvrsp: (descriptor, request) =>
    addressing(descriptor, request, pollSetup, serialPoll, Timeout.T100ms).pipe(timeoutAsBusError),
  spoll: (descriptor, request) => addressing(descriptor, request, pollSetup, serialPoll),
};
