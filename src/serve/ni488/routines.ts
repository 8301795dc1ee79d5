// The IEEE 488.2 routines. The library itself turns SendCmds, SendIFC and PPoll into board calls.
import { catchError, concatMap, from, map, type Observable, of, takeWhile, tap, toArray } from 'rxjs';
import type { Board, ManualCalls } from '../../board/api.js';
import { receiveSetup, sendSetup } from '../../contract/lower.js';
import type { Address } from '../../ieee488/address.js';
import { joinBytes, LF } from '../../ieee488/bytes.js';
import { eosEndingAt } from '../../ieee488/eos.js';
import { badArgument, GpibError } from '../../ieee488/errors.js';
import { Command } from '../../ieee488/messages.js';
import { RQS } from '../../ieee488/status-byte.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import { listOf, pack, shorts, someOf } from './addresses.js';
import type { BoardDescriptor } from './board-descriptor.js';
import type { Calls, Handler } from './common-calls.js';
import { receive, send } from './messages.js';
import { pollTimeout } from './options.js';
import { asGpibError, counted, plain, refused } from './replies.js';
import type { Settings } from './settings.js';

type Routine = Handler<BoardDescriptor>;
/** What a routine adds to the status word. */
type Findings = Omit<Reply, 'ibsta'> & { readonly ibsta?: number };

/** How a message ends, as the library numbers it. */
const Ending = { unmarked: 0, eoi: 1, newline: 2 } as const;
/** As a read's termination: only EOI ends it. */
const STOP_END = 0x100;

const withStatus = (descriptor: BoardDescriptor, findings: Findings = {}): Observable<Reply> =>
  descriptor.status().pipe(map(({ ibsta }) => ({ ...findings, ibsta: (ibsta & ~Status.END) | (findings.ibsta ?? 0) })));

/** A routine that the Board has. */
const ofBoard =
  (run: (board: Board, request: Request, timeout: number) => Observable<Findings | undefined>): Routine =>
  (descriptor, request) => {
    const { shared, settings } = descriptor;
    const run$ = run(shared.board, request, timeoutMilliseconds(settings.ibtmo));
    return descriptor.operate(() => shared.routine(run$)).pipe(concatMap((found) => withStatus(descriptor, found)));
  };

/** A command for the devices of a list. With an empty list the routine does something else. */
const commanding =
  (kind: 'clear' | 'trigger' | 'remote' | 'local', otherwise: Routine): Routine =>
  (descriptor, request) => {
    const addresses = listOf(request);
    if (addresses.length === 0) return otherwise(descriptor, request);
    const timeout = timeoutMilliseconds(descriptor.settings.ibtmo);
    return descriptor
      .operate(() => descriptor.shared.exchange(request.call, { kind, addresses, timeout }))
      .pipe(map(({ ibsta }) => ({ ibsta: ibsta & ~Status.END })));
  };

const sendingCommands =
  (bytesFor: (own: Address, request: Request) => number[]): Routine =>
  (descriptor, request) =>
    descriptor
      .inCharge(() =>
        descriptor.turn((calls) => calls.ibcmd(Uint8Array.from(bytesFor(descriptor.shared.address, request)))),
      )
      .pipe(map(plain));

/** The message of a request, after its `second` addresses, and the settings that end it as asked. */
function outgoing({ settings }: BoardDescriptor, request: Request): [Uint8Array, Settings] {
  const { call, first: ending, second: addresses } = request;
  if (!Object.values<number>(Ending).includes(ending))
    throw badArgument(call, 'The mode is not NULLend, DABend or NLend.');
  const data = request.data.subarray(2 * addresses);
  return [
    ending === Ending.newline ? joinBytes([data, Uint8Array.of(LF)]) : data,
    { ...settings, ibeos: 0, ibeot: Number(ending !== Ending.unmarked) },
  ];
}

/** The settings that end a read as a request asks. */
function incoming({ settings }: BoardDescriptor, { call, second: termination }: Request): Settings {
  if (termination < 0 || termination > STOP_END) throw badArgument(call, 'The termination is not a byte or STOPend.');
  return { ...settings, ibeos: eosEndingAt(termination === STOP_END ? undefined : termination) };
}

const sendList: Routine = (descriptor, request) => {
  const { shared } = descriptor;
  const [addresses, [data, settings]] = [someOf(request, request.second), outgoing(descriptor, request)];
  if (addresses.length === 1)
    return descriptor.operate(() => send({ operation: 'Send', shared, address: addresses[0], settings }, data));
  const toAll = (calls: ManualCalls): Observable<Reply> =>
    calls.ibcmd(Uint8Array.from(sendSetup(shared.address, addresses))).pipe(
      concatMap(() => calls.ibwrt(data)),
      map(counted),
    );
  return descriptor.inCharge(() => descriptor.turn(toAll, settings));
};

/** Polls in order while `goOn`. After a failure `ibcnt` is the place of the device, and the bytes so far are kept. */
const polling =
  (goOn: (byte: number) => boolean, found: (bytes: number[]) => Findings, withBytes = false): Routine =>
  (descriptor, request) => {
    const { requests } = descriptor.shared;
    const addresses = someOf(request);
    const bytes: number[] = [];
    const polls$ = from(addresses).pipe(
      concatMap((address) => requests.statusByte(request.call, address, pollTimeout(descriptor))),
      tap((byte) => bytes.push(byte)),
      takeWhile(goOn),
      toArray(),
    );
    return descriptor
      .operate(() => polls$)
      .pipe(
        catchError((thrown) => {
          const { code, operation, address, reason, remedy, ibsta } = asGpibError(thrown);
          const data = withBytes ? shorts(bytes) : undefined;
          throw new GpibError(code, { operation, address, reason, remedy, ibsta, ibcnt: bytes.length, data });
        }),
        concatMap(() => withStatus(descriptor, found(bytes))),
      );
  };

const requester = (bytes: number[]): Findings => {
  const last = bytes.at(-1) ?? 0;
  return last & RQS ? { ibcnt: bytes.length - 1, value: last } : refused('ETAB', bytes.length);
};

function findListeners(board: Board, request: Request): Observable<Findings> {
  const { first: limit } = request;
  const primaries = listOf(request).map(({ primary }) => primary);
  return (primaries.length > 0 ? board.findListeners(primaries) : of([])).pipe(
    map((all) => {
      const found = all.slice(0, Math.max(limit, 0));
      return { ...(all.length > limit && refused('ETAB')), ibcnt: found.length, data: shorts(found.map(pack)) };
    }),
  );
}

function testSystem(board: Board, request: Request, timeout: number): Observable<Findings> {
  const addresses = someOf(request);
  return board.testSystem(addresses, { timeout }).pipe(
    map((tests) => {
      // The Board tests a device once, however often it is listed. A code that a short cannot hold must not become 0.
      const byAddress = new Map(tests.map(({ address, result }) => [pack(address), result]));
      const results = addresses.map((address) => asShort(byAddress.get(pack(address)) ?? NaN));
      return { ibcnt: results.filter(Boolean).length, data: shorts(results) };
    }),
  );
}

const asShort = (result: number): number => ((result << 16) >> 16 === result ? result : -1);

const reportingSrq = (
  descriptor: BoardDescriptor,
  level$: Observable<boolean>,
  ifReleased: number,
): Observable<Reply> =>
  level$.pipe(
    concatMap((asserted) =>
      descriptor
        .status()
        .pipe(map(({ ibsta }) => ({ ibsta: ibsta | (asserted ? 0 : ifReleased), value: Number(asserted) }))),
    ),
  );

const orAll = (request: Request): Address[] | undefined => (request.data.length > 0 ? someOf(request) : undefined);

export const ROUTINES: Calls<BoardDescriptor> = {
  AllSpoll: polling(
    () => true,
    (bytes) => ({ ibcnt: bytes.length, data: shorts(bytes) }),
    true,
  ),
  DevClearList: commanding(
    'clear',
    ofBoard((board) => board.clearAll()),
  ),
  EnableLocal: commanding(
    'local',
    ofBoard((board) => board.localAll()),
  ),
  EnableRemote: commanding(
    'remote',
    ofBoard((board) => board.remoteAll()),
  ),
  FindLstn: ofBoard(findListeners),
  FindRQS: polling((byte) => !(byte & RQS), requester),
  PassControl: ofBoard((board, request) => board.passControl(someOf(request)[0])),
  PPollConfig: ofBoard((board, request) =>
    board.configureParallelPoll(someOf(request)[0], { line: request.first, sense: request.second !== 0 }),
  ),
  PPollUnconfig: ofBoard((board, request) => board.unconfigureParallelPoll(orAll(request))),
  RcvRespMsg: (descriptor, request) =>
    descriptor.turn((calls) => calls.ibrd(request.first), incoming(descriptor, request)).pipe(map(counted)),
  ReadStatusByte: polling(
    () => false,
    ([value]) => ({ value }),
  ),
  Receive(descriptor, request) {
    const { shared } = descriptor;
    const message = {
      operation: 'Receive',
      shared,
      address: someOf(request)[0],
      settings: incoming(descriptor, request),
    };
    return descriptor.operate(() => receive(message, request.first));
  },
  ReceiveSetup: sendingCommands((own, request) => receiveSetup(own, someOf(request)[0])),
  ResetSys: ofBoard((board, request, timeout) => board.resetSystem(someOf(request), { timeout })),
  SendDataBytes(descriptor, request) {
    const [data, settings] = outgoing(descriptor, request);
    return descriptor.turn((calls) => calls.ibwrt(data), settings).pipe(map(counted));
  },
  SendList: sendList,
  SendLLO: ofBoard((board) => board.lockout()),
  SendSetup: sendingCommands((own, request) => sendSetup(own, someOf(request))),
  SetRWLS: ofBoard((board, request) => board.lockout(someOf(request))),
  TestSys: ofBoard(testSystem),
  TriggerList: commanding(
    'trigger',
    sendingCommands(() => [Command.GET]),
  ),
  testsrq: (descriptor) => reportingSrq(descriptor, descriptor.shared.board.testSrq(), 0),
  waitsrq(descriptor) {
    const timeout = timeoutMilliseconds(descriptor.settings.ibtmo);
    return reportingSrq(descriptor, descriptor.shared.board.waitSrq({ timeout }), Status.TIMO);
  },
};
