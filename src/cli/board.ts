import { type Command, Option } from 'commander';
import type { Board } from '../board/api.js';
import { note } from './output.js';
import { Interrupted, onSignal, stop, stopping, unlessStopped } from './stop.js';
import { printable } from './text.js';

export interface BoardFlags {
  readonly board?: string | undefined;
  readonly trace?: string | undefined;
  readonly verbose?: boolean | undefined;
  readonly force?: boolean | undefined;
}

/** Adds the options of every command that opens a board. */
export const boardOptions = (command: Command): Command =>
  command
    .optionsGroup('Board options:')
    .addOption(new Option('-b, --board <target>', 'gpib0, sim, vxi11://host, prologix:/dev/ttyUSB0, ...'))
    .option('--trace <file>', 'record the traffic, for `rx-gpib view`')
    .option('-v, --verbose', 'print the decoded traffic on standard error')
    .option('--force', 'replace a file that exists')
    .optionsGroup('Options:');

/** The target that the flags or the environment choose. */
export const targetOf = (flags: BoardFlags): string => flags.board ?? (process.env.RX_GPIB_BOARD || 'gpib0');

const LIBRARY = '../index.js';

/**
 * Opens the board for the body, and always closes it. Check the arguments first, so that a mistake creates no file.
 * Ctrl-C stops the body, unless that calls `onSignal` or `nextSignal`; a second one does not wait for the board.
 */
export async function withBoard<T>(flags: BoardFlags, body: (board: Board) => Promise<T>): Promise<T> {
  const { openBoard } = (await import(LIBRARY)) as { openBoard: (target: string) => Board };
  const board = openBoard(targetOf(flags));
  const release = onSignal((signal) => {
    if (stopping.aborted) new Interrupted(signal).raise();
    stop(new Interrupted(signal));
  });
  board.warnings$.subscribe(({ message }) => note(`warning: ${printable(message)}`));
  try {
    return await unlessStopped(body(board));
  } finally {
    await board.close();
    release();
  }
}
