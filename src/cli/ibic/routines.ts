import { catchError, concatMap, finalize, map, type Observable, of, shareReplay } from 'rxjs';
import type { Board, CallResult, ServiceRequest } from '../../board/api.js';
import { receiveSetup, sendSetup } from '../../contract/lower.js';
import { type Address, NO_SAD, sameAddress, SECONDARY_BASE } from '../../ieee488/address.js';
import { joinBytes, LF } from '../../ieee488/bytes.js';
import { eosEndingAt } from '../../ieee488/eos.js';
import { Command, commandNames } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { timeoutMilliseconds } from '../../ieee488/timeouts.js';
import { counted, dumped, interfaceClear, parallelPoll, sendCommands } from './board-calls.js';
import type { Descriptors } from './descriptors.js';
import { entriesFor, type Table } from './entry.js';
import * as p from './parameters.js';
import { hex, pollLine, type Report } from './report.js';
import { asTyped, readUpTo, whenAddressed } from './transfers.js';

type Routine<A extends readonly unknown[]> = (open: Descriptors, ...values: A) => Observable<Report | undefined>;

const entry = entriesFor<Descriptors>();

/** Adds the board's status word to what the routine found. A back end that has none gives CMPL. */
const withStatus = (board: Board, report: Report = {}): Observable<Report> =>
  board.ibwait(0).pipe(
    map(({ ibsta }) => ibsta & ~Status.END),
    catchError(() => of(Status.CMPL)),
    map((ibsta) => ({ ...report, ibsta: ibsta | (report.ibsta ?? 0) })),
  );

const routine = <const A extends readonly unknown[]>(
  summary: string,
  parameters: { readonly [K in keyof A]: p.Parameter<A[K]> },
  run: Routine<A>,
): Table<Descriptors>[string] =>
  entry<A>(summary, parameters, (open, ...values) =>
    run(open, ...values).pipe(concatMap((report) => withStatus(open.board, report))),
  );

/** Runs the call under another setting, which is put back however the call ends. */
const under = <T>(
  set: (value: number) => Observable<CallResult<number>>,
  value: number,
  call: Observable<T>,
): Observable<T> =>
  set(value).pipe(
    concatMap((before) => call.pipe(finalize(() => set(before.value).subscribe({ error: () => undefined })))),
  );

/** The manual tells a board's address only as the previous value of a setting. Ctrl-C cannot stop it being put back. */
function ownAddress(board: Board): Observable<Address> {
  const peek = (set: (value: number) => Observable<CallResult<number>>): Observable<number> =>
    set(0).pipe(
      concatMap(({ value }) => set(value).pipe(map(() => value))),
      shareReplay(),
    );
  return peek((pad) => board.ibpad(pad)).pipe(
    concatMap((primary) =>
      peek((sad) => board.ibsad(sad)).pipe(
        // A gateway cannot have a secondary address.
        catchError(() => of(NO_SAD)),
        map((sad) => (sad === NO_SAD ? { primary } : { primary, secondary: sad - SECONDARY_BASE })),
      ),
    ),
  );
}

const setUp = (board: Board, bytesFor: (own: Address) => number[]): Observable<Report> =>
  ownAddress(board).pipe(
    map((own) => Uint8Array.from(bytesFor(own))),
    concatMap((bytes) => counted(board.ibcmd(bytes), [`COMMANDS: ${commandNames(bytes).join(' ')}`])),
  );

const ended = (bytes: Uint8Array, mode: number): Uint8Array =>
  mode === p.EndMode.NLend ? joinBytes([bytes, Uint8Array.of(LF)]) : bytes;
const terminatorOf = (termination: number): number | undefined => (termination === p.STOPEND ? undefined : termination);

function send({ board, timeout }: Descriptors, to: Address[], bytes: Uint8Array, mode: number): Observable<Report> {
  const message = ended(bytes, mode);
  const options = { ...asTyped(timeout), eoi: mode !== p.EndMode.NULLend };
  const [only] = to;
  const sent =
    only && to.length === 1 ? board.device(only).write(message, options) : board.writeAll(to, message, options);
  return sent.pipe(map(() => ({ count: message.length })));
}

/** As it is typed: `22`, or `0x6316` with a secondary address. */
const packed = ({ primary, secondary }: Address): string =>
  secondary === undefined ? String(primary) : `0x${hex((SECONDARY_BASE + secondary) * 0x100 + primary, 4)}`;

const requestLine = ({ address, status }: ServiceRequest): string => `${pollLine(status.byte)} from ${packed(address)}`;
const srqReport = (asserted: boolean): Report => ({ lines: [`SRQ: ${asserted ? 1 : 0}`] });

function findListeners({ board }: Descriptors, primaries: Address[] | undefined, limit: number): Observable<Report> {
  if (primaries?.some(({ secondary }) => secondary !== undefined))
    throw new p.Mistake('FindLstn takes primary addresses.');
  return board.findListeners(primaries?.map(({ primary }) => primary)).pipe(
    map((all) => {
      const found = all.slice(0, Math.max(limit, 0));
      const report = { count: found.length, lines: [`LISTENERS: ${found.map(packed).join(',') || 'none'}`] };
      const advice = `FindLstn found ${all.length} listeners. Raise its limit.`;
      return all.length > limit ? { ...report, ibsta: Status.ERR, error: 'ETAB', advice } : report;
    }),
  );
}

function testSystem({ board, timeout }: Descriptors, list: Address[]): Observable<Report> {
  return board.testSystem(list, asTyped(timeout)).pipe(
    map((tests) => ({
      count: tests.filter(({ result }) => result !== 0).length,
      lines: tests.map(({ address, result }) => `RESULT: ${result} from ${packed(address)}`),
    })),
  );
}

const someOrAll = p.optional(p.addressesOrAll, undefined);
const trigger = ({ board }: Descriptors, list: Address[] | undefined): Observable<Report | undefined> =>
  list ? board.triggerAll(list) : counted(board.ibcmd(Uint8Array.of(Command.GET)));

/** The IEEE 488.2 routines, by NI's names. */
export const ROUTINES: Table<Descriptors> = {
  AllSpoll: routine('serial poll each device', [p.addresses], ({ board }, list) =>
    board.pollAll(list).pipe(map((polls) => ({ lines: polls.map(requestLine) }))),
  ),
  DevClear: routine('clear a device, or with NOADDR all', [p.addressOrAll], ({ board }, list) => board.clearAll(list)),
  DevClearList: routine('clear devices, or with NOADDR all', [p.addressesOrAll], ({ board }, list) =>
    board.clearAll(list),
  ),
  EnableLocal: routine('return devices to local, or release REN', [someOrAll], ({ board }, list) =>
    board.localAll(list),
  ),
  EnableRemote: routine('assert REN, and address devices', [someOrAll], ({ board }, list) => board.remoteAll(list)),
  FindLstn: routine(
    'find the listeners at these addresses, or at all',
    [p.optional(p.primaries, undefined), p.optional(p.number('limit'), Infinity)],
    findListeners,
  ),
  FindRQS: routine('find the device that requests service', [p.addresses], ({ board }, list) =>
    board.findRequester(list).pipe(
      map((found) => ({
        count: list.findIndex((one) => sameAddress(one, found.address)),
        lines: [requestLine(found)],
      })),
    ),
  ),
  PassControl: routine('pass control to a device', [p.address], ({ board }, to) => board.passControl(to)),
  PPoll: parallelPoll,
  PPollConfig: routine(
    'tell a device how to answer a parallel poll',
    [p.address, p.number('line'), p.number('sense')],
    ({ board }, to, line, sense) => board.configureParallelPoll(to, { line, sense: sense !== 0 }),
  ),
  PPollUnconfig: routine('stop devices, or all, answering parallel polls', [someOrAll], ({ board }, list) =>
    board.unconfigureParallelPoll(list),
  ),
  RcvRespMsg: entry('read from the present talker', [p.count, p.termination], ({ board }, count, termination) =>
    whenAddressed(
      board,
      'listen',
      under((eos) => board.ibeos(eos), eosEndingAt(terminatorOf(termination)), dumped(board.ibrd(count))),
    ),
  ),
  ReadStatusByte: routine('serial poll a device', [p.address], ({ board, timeout }, from) =>
    board
      .device(from)
      .serialPoll(asTyped(timeout))
      .pipe(map(({ byte }) => ({ lines: [pollLine(byte)] }))),
  ),
  Receive: routine('read from a device', [p.address, p.count, p.termination], ({ board, timeout }, from, count, end) =>
    readUpTo(board, board.device(from), count, {
      ...asTyped(timeout),
      readTermination: end === p.STOPEND ? '' : String.fromCharCode(end),
    }),
  ),
  ReceiveSetup: entry('address a device to talk', [p.address], ({ board }, talker) =>
    setUp(board, (own) => receiveSetup(own, talker)),
  ),
  ResetSys: routine('send IFC, DCL, and *RST to these devices', [p.addresses], ({ board, timeout }, list) =>
    board.resetSystem(list, asTyped(timeout)),
  ),
  Send: routine('write to a device', [p.address, p.data, p.endMode], (open, to, bytes, mode) =>
    send(open, [to], bytes, mode),
  ),
  SendCmds: sendCommands,
  SendDataBytes: entry('write to the present listeners', [p.data, p.endMode], ({ board }, bytes, mode) =>
    whenAddressed(
      board,
      'talk',
      under((on) => board.ibeot(on), Number(mode !== p.EndMode.NULLend), counted(board.ibwrt(ended(bytes, mode)))),
    ),
  ),
  SendIFC: interfaceClear,
  SendList: routine('write to devices at once', [p.addresses, p.data, p.endMode], send),
  SendLLO: routine("disable every device's Local key", [], ({ board }) => board.lockout()),
  SendSetup: entry('address devices to listen', [p.addresses], ({ board }, list) =>
    setUp(board, (own) => sendSetup(own, list)),
  ),
  SetRWLS: routine('put devices in remote with lockout', [p.addresses], ({ board }, list) => board.lockout(list)),
  TestSRQ: routine('show whether SRQ is asserted', [], ({ board }) => board.testSrq().pipe(map(srqReport))),
  TestSys: routine('run the self-tests; the count is of failures', [p.addresses], testSystem),
  Trigger: routine('trigger a device, or with NOADDR the listeners', [p.addressOrAll], trigger),
  TriggerList: routine('trigger devices at once', [p.addressesOrAll], trigger),
  WaitSRQ: routine('wait for SRQ, up to the time limit', [], ({ board, timeout }) =>
    board
      .waitSrq({ timeout: timeoutMilliseconds(timeout) })
      .pipe(map((asserted) => ({ ...srqReport(asserted), ibsta: asserted ? 0 : Status.TIMO }))),
  ),
};
