import type { Command } from 'commander';
import {
  catchError,
  distinctUntilChanged,
  EMPTY,
  filter,
  firstValueFrom,
  type Observable,
  Subscription,
  timer,
} from 'rxjs';
import type { Board } from '../../board/api.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { Exit, ExitStatus } from '../failure.js';
import { examples } from '../help.js';
import { Descriptors } from '../ibic/descriptors.js';
import { linesOf } from '../ibic/piped.js';
import { type Ending, Session } from '../ibic/session.js';
import { Terminal } from '../ibic/terminal.js';
import { note, paint, print } from '../output.js';
import { Interrupted, onSignal, stop, stopping, type StopSignal } from '../stop.js';
import { targetOf } from '../target.js';
import { printable } from '../text.js';

interface Flags extends BoardFlags {
  readonly stopOnError?: boolean | undefined;
}

const STATUS: Readonly<Record<Ending, number>> = {
  ok: ExitStatus.ok,
  mistake: ExitStatus.usage,
  failed: ExitStatus.bus,
  cancelled: ExitStatus.bus,
};

/** A call is blocked if it outlasts a Ctrl-C by so many milliseconds. */
const BLOCKED = 200;
const SRQ_NOTICE = 'SRQ is asserted: a device requests service.';

const requests = (board: Board): Observable<unknown> =>
  board.srq$.pipe(
    distinctUntilChanged(),
    filter(Boolean),
    catchError(() => EMPTY),
  );

async function prompt(session: Session): Promise<void> {
  const terminal = new Terminal(session);
  const ending = requests(session.open.board).subscribe(() =>
    terminal.announce(paint(process.stderr).yellow(SRQ_NOTICE)),
  );
  ending.add(onSignal((signal) => (signal === 'SIGINT' ? terminal.interrupt() : stop(new Interrupted(signal)))));
  // However the command ends, the terminal must be put back in order first.
  stopping.addEventListener('abort', () => terminal.close());
  try {
    for await (const line of terminal.lines()) {
      await session.run(line);
      if (session.ended) break;
    }
  } finally {
    ending.unsubscribe();
    terminal.close();
  }
}

/** Ctrl-C cancels a blocked call, and otherwise ends the script: going on with a line left out could do harm. */
async function runScript(session: Session): Promise<void> {
  const ending = requests(session.open.board).subscribe(() => note(SRQ_NOTICE));
  let patience = Subscription.EMPTY;
  const interrupt = (signal: StopSignal): void => {
    session.halt();
    if (signal !== 'SIGINT' || !session.busy) stop(new Interrupted(signal));
    else if (patience.closed) patience = timer(BLOCKED).subscribe(() => session.cancel());
  };
  ending.add(onSignal(interrupt));
  try {
    let number = 0;
    for await (const line of linesOf(process.stdin)) {
      stopping.throwIfAborted();
      const result = await session.run(line, `line ${++number}`);
      if (!patience.closed) throw new Interrupted('SIGINT');
      if (session.stopOnError && result !== 'ok') throw new Exit(STATUS[result]);
      if (session.ended) break;
    }
  } finally {
    ending.unsubscribe();
  }
}

async function converse(board: Board, flags: Flags): Promise<void> {
  const state = await firstValueFrom(board.connection$.pipe(filter((state) => state !== 'opening')));
  // Any call fails with the reason why the board did not open.
  if (state !== 'online') await firstValueFrom(board.ibwait(0));
  const target = targetOf(flags);
  const open = new Descriptors(board, Number(/^gpib(\d+)/i.exec(target)?.[1] ?? 0));
  const session = new Session(open, { print, note }, flags.stopOnError);
  if (!process.stdin.isTTY) return runScript(session);
  note(`ibic on ${printable(target)}. Type help for help, or q to quit.`);
  return prompt(session);
}

export function define(command: Command): void {
  command.option('--stop-on-error', 'end a script at its first mistake (status 2) or failed call (status 1)');
  boardOptions(command);
  examples(command, {
    'rx-gpib ibic --board sim': 'type calls at the simulated bench; `help` lists them',
    'rx-gpib ibic --stop-on-error < setup.txt': 'run a script',
  });
  command.action((flags: Flags) => withBoard(flags, (board) => converse(board, flags), { mute: ['ESTB'] }));
}
