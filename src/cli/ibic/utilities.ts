import { type Observable, of } from 'rxjs';
import { MAX_ADDRESS } from '../../ieee488/address.js';
import { quote } from '../../ieee488/bytes.js';
import { printable } from '../text.js';
import { parallelPoll, testListener } from './board-calls.js';
import { DEVICE_DEFAULTS, type Descriptors } from './descriptors.js';
import { checkSettings } from './device-calls.js';
import { entriesFor, type Table } from './entry.js';
import * as p from './parameters.js';
import type { Report } from './report.js';

const entry = entriesFor<Descriptors>();
const SILENT: Observable<Report> = of({});

/** Chooses the board, if that is what the name means. */
function chooseBoard(open: Descriptors, name: string): boolean {
  const index = /^gpib(\d+)$/.exec(name)?.[1];
  if (index === undefined) return false;
  open.checkBoard(Number(index));
  open.current = open.boardName;
  return true;
}

const name = p.converted(p.label('name'), (typed) => typed.toLowerCase());

/** The calls that choose where later calls go. */
export const CHOOSERS: Table<Descriptors> = {
  ibfind: entry('choose the board, gpib0, or open the device at address N, devN', [name], (open, wanted) => {
    if (chooseBoard(open, wanted)) return SILENT;
    const pad = Number(/^dev(\d+)$/.exec(wanted)?.[1]);
    if (!(pad <= MAX_ADDRESS))
      throw new p.Mistake(`There is no ${quote(wanted, 30)}. Use ${open.boardName}, or dev0 to dev30.`);
    open.open({ ...DEVICE_DEFAULTS, pad }, `dev${pad}`);
    return SILENT;
  }),
  ibdev: entry(
    'open a device, as in ibdev 0 22',
    [
      p.number('board'),
      p.pad,
      p.optional(p.sad, DEVICE_DEFAULTS.sad),
      p.optional(p.timeout, DEVICE_DEFAULTS.tmo),
      p.optional(p.flag, DEVICE_DEFAULTS.eot),
      p.optional(p.eos, DEVICE_DEFAULTS.eos),
    ],
    (open, board, pad, sad, tmo, eot, eos) => {
      open.checkBoard(board);
      open.open(checkSettings('ibdev', { ...DEVICE_DEFAULTS, pad, sad, tmo, eot, eos }));
      return SILENT;
    },
  ),
  set: entry(
    'choose the board, an open device, or 488.2',
    [name, p.optional(p.number('board'), 0)],
    (open, wanted, board) => {
      open.checkBoard(board);
      if (wanted === '488.2') open.current = `488.2 (${open.index})`;
      else if (open.devices.has(wanted)) open.current = wanted;
      else if (!chooseBoard(open, wanted))
        throw new p.Mistake(
          `${quote(wanted, 30)} is not open. Set ${[open.boardName, '488.2', ...open.devices.keys()].slice(0, 12).join(', ')}.`,
        );
      return SILENT;
    },
  ),
};

/** The board calls that NI allows on a device's descriptor too. */
export const SHARED_CALLS: Table<Descriptors> = { ibln: testListener, ibrpp: parallelPoll };

/** What the utilities need of the session. */
export interface Shell {
  readonly runFile: (path: string) => Observable<Report>;
  readonly help: (topic: string | undefined) => string[];
  readonly quit: () => void;
  readonly showData: (on: boolean) => void;
}

const utility = entriesFor<Shell>();
const silently = (summary: string, act: (shell: Shell) => void): Table<Shell>[string] =>
  utility(summary, [], (shell) => {
    act(shell);
    return SILENT;
  });

export const UTILITIES: Table<Shell> = {
  $: utility('run the calls in a file', [p.label('file')], (shell, path) => shell.runFile(path)),
  print: utility('show a line of text', [p.string('text')], (_, text) =>
    of({ lines: text.split(/\r?\n/).map(printable) }),
  ),
  '-': silently('stop showing the bytes read', (shell) => shell.showData(false)),
  '+': silently('show them again', (shell) => shell.showData(true)),
  help: utility('list the calls, or explain one', [p.optional(p.label('name'), undefined)], (shell, topic) =>
    of({ lines: shell.help(topic) }),
  ),
  quit: silently('leave; also q, e, exit or Ctrl-D', (shell) => shell.quit()),
};

export const ALIASES: Readonly<Record<string, string>> = { q: 'quit', e: 'quit', exit: 'quit', h: 'help', '?': 'help' };
