import { map, type Observable, tap } from 'rxjs';
import type { CallResult } from '../../board/api.js';
import { NO_SAD } from '../../ieee488/address.js';
import { Line, lineLevel } from '../../ieee488/lines.js';
import { commandNames } from '../../ieee488/messages.js';
import { Timeout } from '../../ieee488/timeouts.js';
import type { Descriptors } from './descriptors.js';
import { entriesFor, type Table } from './entry.js';
import * as p from './parameters.js';
import { hex, pollLine, previousValue, type Report } from './report.js';
import { whenAddressed } from './transfers.js';

const entry = entriesFor<Descriptors>();

/** The status word, and a line about the value. */
const shown = <T>(call: Observable<CallResult<T>>, line?: (value: T) => string): Observable<Report> =>
  call.pipe(map(({ ibsta, value }) => ({ ibsta, lines: line && [line(value)] })));

export const counted = (call: Observable<CallResult>, lines?: string[]): Observable<Report> =>
  call.pipe(map(({ ibsta, ibcnt }) => ({ ibsta, count: ibcnt, lines })));

export const dumped = (call: Observable<CallResult<Uint8Array>>): Observable<Report> =>
  call.pipe(map(({ ibsta, ibcnt, value }) => ({ ibsta, count: ibcnt, data: value })));

type Setting = 'ibeos' | 'ibeot' | 'ibist' | 'ibpad' | 'ibppc' | 'ibrsc' | 'ibrsv' | 'ibsad' | 'ibsre';

const setting = (name: Setting, summary: string, parameter: p.Parameter<number>): Table<Descriptors> => ({
  [name]: entry(summary, [parameter], ({ board }, value) => shown(board[name](value), previousValue)),
});

function describeLines(word: number): string {
  const names = (level: boolean | undefined): string =>
    Object.entries(Line)
      .flatMap(([name, line]) => (lineLevel(word, line) === level ? [name.toLowerCase()] : []))
      .join(' ');
  return `LINES: 0x${hex(word, 4)} (${names(true)})${names(undefined) && `, not sensed: ${names(undefined)}`}`;
}

export const sendCommands = entry(
  'send interface messages: "?6@" or UNL MLA22 MTA0',
  [p.commands],
  ({ board }, bytes) => counted(board.ibcmd(bytes), [`COMMANDS: ${commandNames(bytes).join(' ')}`]),
);
export const interfaceClear = entry('send Interface Clear, and so take charge', [], ({ board }) =>
  shown(board.ibsic()),
);
export const parallelPoll = entry('conduct a parallel poll', [], ({ board }) => shown(board.ibrpp(), pollLine));
export const testListener = entry('test for a listener', [p.pad, p.optional(p.sad, NO_SAD)], ({ board }, pad, sad) =>
  shown(board.ibln(pad, sad), (found) => `LISTENER: ${found ? 'yes' : 'no'}`),
);

/** The manual's functions but `ibfind`, which needs no descriptor. */
export const BOARD_CALLS: Table<Descriptors> = {
  ibcac: entry('take control, after the byte under way if 1', [p.flag], ({ board }, on) => shown(board.ibcac(on))),
  ibcmd: sendCommands,
  ...setting('ibeos', 'set the end-of-string byte and mode: 0x140a or REOS|BIN|10', p.eos),
  ...setting('ibeot', 'send EOI with the last byte of a write, or not', p.flag),
  ibgts: entry('release ATN, with shadow handshake if 1', [p.flag], ({ board }, on) => shown(board.ibgts(on))),
  ...setting('ibist', 'set the individual status bit, for parallel polls', p.flag),
  iblines: entry('show the control lines', [], ({ board }) => shown(board.iblines(), describeLines)),
  ibln: testListener,
  ibloc: entry('return the board to local', [], ({ board }) => shown(board.ibloc())),
  // The board itself stays open, since its `ibonl(0)` is final and `ibfind` may follow.
  ibonl: entry("restore the board's settings, and with 0 close its descriptor", [p.flag], (open, online) =>
    shown(open.board.ibonl(1)).pipe(
      tap(() => {
        open.timeout = Timeout.T10s;
        if (!online) open.closeCurrent();
      }),
    ),
  ),
  ...setting('ibpad', "set the board's primary address", p.pad),
  ...setting('ibppc', "set the board's answer to a parallel poll", p.bits('byte')),
  ibrd: entry('read from the present talker', [p.count], ({ board }, count) =>
    whenAddressed(board, 'listen', dumped(board.ibrd(count))),
  ),
  ibrpp: parallelPoll,
  ...setting('ibrsc', 'request or release system control', p.flag),
  ...setting('ibrsv', "set the board's status byte; 0x40 requests service", p.bits('byte')),
  ...setting('ibsad', "set the board's secondary address: 96 to 126, or 0", p.sad),
  ibsic: interfaceClear,
  ...setting('ibsre', 'assert or release REN', p.flag),
  ibtmo: entry('set the time limit: 0 to 17, or T100ms, T3s, ...', [p.timeout], (open, code) =>
    shown(open.board.ibtmo(code), previousValue).pipe(tap(() => (open.timeout = code))),
  ),
  ibwait: entry('wait for status bits: 0x5000 or (timo srqi)', [p.mask], ({ board }, mask) =>
    shown(board.ibwait(mask)),
  ),
  ibwrt: entry('write to the present listeners', [p.data], ({ board }, bytes) =>
    whenAddressed(board, 'talk', counted(board.ibwrt(bytes))),
  ),
};
