import type { Command } from 'commander';
import { catchError, distinctUntilChanged, EMPTY, filter, firstValueFrom } from 'rxjs';
import type { Board } from '../../board/api.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { Exit, ExitStatus } from '../failure.js';
import { examples } from '../help.js';
import { Descriptors } from '../ibic/descriptors.js';
import { linesOf } from '../ibic/piped.js';
import { type Ending, Session } from '../ibic/session.js';
import { Terminal } from '../ibic/terminal.js';
import { note, paint, print } from '../output.js';
import { Interrupted, onSignal, stop } from '../stop.js';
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

async function converse(board: Board, flags: Flags): Promise<void> {
  const state = await firstValueFrom(board.connection$.pipe(filter((state) => state !== 'opening')));
  // Any call fails with the reason why the board did not open.
  if (state !== 'online') await firstValueFrom(board.ibwait(0));
  const target = targetOf(flags);
  const open = new Descriptors(board, Number(/^gpib(\d+)/i.exec(target)?.[1] ?? 0));
  const session = new Session(open, { print, note }, flags.stopOnError);
  const terminal = process.stdin.isTTY ? new Terminal(session) : undefined;
  if (terminal) note(`ibic on ${printable(target)}. Type help for help, or q to quit.`);
  const notice = paint(process.stderr).yellow('SRQ is asserted: a device requests service.');
  const watching = board.srq$
    .pipe(
      distinctUntilChanged(),
      filter(Boolean),
      catchError(() => EMPTY),
    )
    .subscribe(() => (terminal ? terminal.announce(notice) : note(notice)));
  const release = onSignal((signal) => {
    if (signal === 'SIGINT' && terminal) terminal.interrupt();
    else if (signal === 'SIGINT' && session.busy) session.cancel();
    else stop(new Interrupted(signal));
  });
  try {
    let number = 0;
    for await (const line of terminal?.lines() ?? linesOf(process.stdin)) {
      const ending = await session.run(line, terminal ? undefined : `line ${++number}`);
      if (flags.stopOnError && !terminal && ending !== 'ok') throw new Exit(STATUS[ending]);
      if (session.ended) break;
    }
  } finally {
    watching.unsubscribe();
    release();
    terminal?.close();
  }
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
