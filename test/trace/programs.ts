import {
  concat,
  concatMap,
  EMPTY,
  expand,
  filter,
  map,
  merge,
  type Observable,
  range,
  repeat,
  take,
  takeUntil,
  timer,
} from 'rxjs';
import { type Board, Command, retryTransient, scpi, Timeout, toEither } from 'rx-gpib';
import {
  builtInBench,
  type InjectedFault,
  legacyInstrument,
  scpiInstrument,
  simulate,
  type SimulatedBus,
} from 'rx-gpib/sim';

export interface Program {
  bus: () => SimulatedBus;
  run: (board: Board) => Observable<unknown>;
  /** What shows that the recorded run did what the name says. */
  shows: RegExp;
}

const onBench = (shows: RegExp, run: Program['run'], ...faults: InjectedFault[]): Program => ({
  bus: () => {
    const bus = builtInBench();
    for (const fault of faults) bus.inject(fault);
    return bus;
  },
  run,
  shows,
});
const all = (...operations: Observable<unknown>[]) =>
  concat(...operations.map((operation) => operation.pipe(toEither())));
const tagged = (tag: unknown) => map((value: unknown) => [tag, value]);
const CRLF = { readTermination: '\r\n' };
const ALARM = 'CALC:LIM:UPP 2.5;STAT ON;:STAT:QUES:ENAB 4096;*SRE 8';
const { UNL, MLA, MTA, SPE, SPD, UNT, GET } = Command;

/** Programs whose replay must give what their recording gave. */
export const PROGRAMS: Record<string, Program> = {
  'queries whose answers differ each time': onBench(/\+1\.\d+E\+00/, (board) =>
    all(
      board.device(22).query('*IDN?'),
      board.device(22).query('READ?').pipe(repeat(4)),
      board.device(5).write('VOLT 2'),
    ),
  ),
  'two meters that answer by SRQ': onBench(/\[23,/, (board) =>
    merge(...[22, 23].map((at) => board.device(at).queryOnSrq('READ?', scpi.number).pipe(repeat(3), tagged(at)))),
  ),
  'an SRQ that comes at once': onBench(/multimeter/, (board) => board.device(22).queryOnSrq('*IDN?').pipe(repeat(2))),
  'whenComplete and a fetch': onBench(/E\+00/, (board) =>
    all(board.device(22).whenComplete('INIT'), board.device(22).query('FETC?'), board.device(22).whenComplete('INIT')),
  ),
  'a trigger during a wait for SRQ': onBench(/E\+00/, (board) =>
    concat(
      board.device(22).write('TRIG:SOUR BUS'),
      merge(board.device(22).queryOnSrq('READ?'), timer(40).pipe(concatMap(() => board.device(22).trigger()))),
    ),
  ),
  'blocks, whole and in pieces': onBench(/"received":1024/, (board) =>
    all(
      board.device(7).queryBlock('WAV:DATA?', scpi.block('int16')),
      board.device(7).queryBlock('WAV:DATA?', scpi.block('int16'), { readTermination: '\n' }),
      board.device(7).queryChunks('WAV:DATA?', { chunkSize: 512 }),
    ),
  ),
  'a slow transfer in pieces': onBench(
    /"received":1000/,
    (board) => board.device(7).queryChunks('WAV:DATA?', { chunkSize: 500 }),
    { kind: 'slow', address: 7, bytesPerSecond: 50_000 },
  ),
  'an old meter with no EOI': onBench(/E\+00/, (board) => {
    const meter = board.device(9, CRLF);
    return all(
      meter.read(),
      meter.read(),
      meter.write('T4M01'),
      meter.queryOnSrq('T3', { ready: 1 }),
      meter.trigger(),
      meter.read(),
      meter.clear(),
      meter.read(),
    );
  }),
  'a reply that never ends': onBench(/did not end/, (board) => all(board.device(9).query('T3', { timeout: 150 }))),
  'a terminator in mid-message': {
    bus: () => simulate({ 3: legacyInstrument({ otherwise: () => 'one\ntwo' }) }),
    run: (board) => board.device(3, CRLF).query('Q'),
    shows: /one\\ntwo/,
  },
  'an alarm that another device causes, and that stops a sweep': onBench(/"rqs":true/, (board) => {
    const alarm$ = board.device(22).serviceRequests$;
    const sweep$ = range(1, 9).pipe(concatMap((volts) => board.device(5).write(`VOLT ${volts}`).pipe(tagged(volts))));
    return concat(board.device(22).write(ALARM), merge(alarm$.pipe(take(1)), sweep$.pipe(takeUntil(alarm$))));
  }),
  'requests that come by themselves': {
    bus: () =>
      simulate({
        4: legacyInstrument((device) => {
          device.setSrqMask(3);
          device.watch(timer(30, 30).pipe(take(2)), (turn) => device.setStatus(turn + 1));
          return {};
        }),
      }),
    run: (board) => board.device(4).serviceRequests$.pipe(take(2)),
    shows: /"byte":67/,
  },
  'a loop of serial polls': onBench(/"mav":false.*"mav":true/, (board) => {
    const meter = board.device(23);
    const again$ = timer(10).pipe(concatMap(() => meter.serialPoll()));
    return all(
      meter.write('READ?'),
      meter.serialPoll().pipe(expand(({ mav }) => (mav ? EMPTY : again$))),
      meter.read(),
      meter.serialPoll(),
    );
  }),
  "a request that the program's own poll finds": onBench(/"rqs":true.*"rqs":false/, (board) =>
    all(
      board.device(22).write('*SRE 16;READ?'),
      board.waitSrq(),
      board.findRequester([23, 22]),
      board.pollAll([22, 23]),
      board.device(22).read(),
    ),
  ),
  'polls of one meter while another requests service': onBench(/"mav":true/, (board) =>
    merge(
      board.device(22).queryOnSrq('READ?').pipe(repeat(2)),
      all(board.device(23).write('READ?'), timer(100), board.device(23).serialPoll(), board.device(23).read()),
    ),
  ),
  'a timeout and its retry': onBench(
    /E\+00/,
    (board) =>
      all(
        board
          .device(22)
          .query('READ?', { timeout: 100 })
          .pipe(retryTransient({ delay: 10 })),
        board.device(22).query('*IDN?'),
      ),
    { kind: 'lateReply', address: 22, delay: 500, duration: 50 },
  ),
  'a late reply that the next query drops': onBench(/No reply came.*multimeter/, (board) =>
    all(board.device(23).query('READ?', { timeout: 20 }), board.device(23).query('*IDN?')),
  ),
  'a wait for SRQ that times out': onBench(/did not request service/, (board) =>
    all(board.device(23).queryOnSrq('READ?', { timeout: 20 }), board.device(23).queryOnSrq('READ?')),
  ),
  'a query that is given up': onBench(/multimeter/, (board) =>
    all(
      board
        .device(23)
        .query('READ?')
        .pipe(takeUntil(timer(10))),
      board.device(23).query('*IDN?'),
    ),
  ),
  'an address with no device': onBench(/ENOL/, (board) =>
    all(board.device(3).query('*IDN?'), board.device(22).query('*IDN?'), board.findListeners([3, 22])),
  ),
  'a device that is off for a while': onBench(
    /multimeter.*ENOL.*multimeter/,
    (board) =>
      all(
        board.device(22).query('*IDN?'),
        timer(100),
        board.device(22).query('*IDN?'),
        timer(200),
        board.device(22).query('*IDN?'),
      ),
    { kind: 'powerOff', address: 22, after: 50, duration: 150 },
  ),
  'the listeners, secondary addresses included': {
    bus: () => simulate({ 1: scpiInstrument({}), '6,3': scpiInstrument({ identity: 'A,B,0,1' }) }),
    run: (board) => all(board.findListeners(), board.device('6,3').query('*IDN?')),
    shows: /"secondary":3.*A,B/,
  },
  'routines for several devices': onBench(/"result":0.*E\+00/, (board) =>
    all(
      board.resetSystem([22, 23]),
      board.testSystem([22, 23]),
      board.writeAll([22, 23], 'TRIG:SOUR BUS;:READ?'),
      board.triggerAll([22, 23]),
      board.device(22).read(),
      board.device(23).read(),
    ),
  ),
  "the manual's calls": onBench(/\[80\]/, (board) =>
    all(
      board.ibsic(),
      board.ibtmo(Timeout.T1s),
      board.ibcmd(Uint8Array.of(UNL, MTA(0), MLA(22))),
      board.ibwrt('*SRE 16;TRIG:SOUR BUS;:READ?\n'),
      board.ibcmd(Uint8Array.of(GET)),
      board.srq$.pipe(
        filter(Boolean),
        take(1),
        concatMap(() => board.ibcmd(Uint8Array.of(UNL, MLA(0), SPE, MTA(22)))),
      ),
      board.ibrd(1),
      board.ibcmd(Uint8Array.of(SPD, UNT, MTA(22))),
      board.ibrd(5),
      board.ibrd(100),
    ),
  ),
};

/** Values as JSON that shows bytes and errors. */
export const shown = (values: unknown): string =>
  JSON.stringify(values, (_, value) =>
    value instanceof Error ? value.message : ArrayBuffer.isView(value) ? Array.from(value as Uint8Array) : value,
  );
