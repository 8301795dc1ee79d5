import { rmSync } from 'node:fs';
import type { Command } from 'commander';
import { type Board, type Driver, type ErrorCode, openBoard, recordTrace } from '../index.js';
import { cannotWrite, ExitStatus, messageOf, statusOf } from './failure.js';
import { checkWritable } from './file.js';
import { note, paint, warn } from './output.js';
import { Interrupted, onSignal, stop, stopping, unlessStopped } from './stop.js';
import { boardOption, targetOf } from './target.js';
import { fileName } from './values.js';
import { describeEvent } from './verbose.js';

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
    .addOption(boardOption())
    .option('--trace <file>', 'record the traffic, for `rx-gpib view`', fileName)
    .option('-v, --verbose', 'print the decoded traffic on standard error')
    .option('--force', 'replace a file that exists')
    .optionsGroup('Options:');

/** Starts `--trace`. The function returned removes a file that it made and that holds no traffic. */
function startTrace(board: Board, { trace, force }: BoardFlags): () => void {
  if (trace === undefined) return () => undefined;
  const existed = checkWritable(trace, force ? 'replace' : 'refuse');
  let used = false;
  board.trace$.subscribe(
    ({ steps }) => (used ||= steps.some(({ sent, received }) => sent.length + received.length > 0)),
  );
  recordTrace(board, trace, { overwrite: existed }).subscribe({
    error: (error: Error) => stop(cannotWrite(trace, error.cause ?? error)),
  });
  return () => {
    if (!existed && !used) rmSync(trace, { force: true });
  };
}

interface Extras {
  /** The codes of the warnings that are not printed. */
  readonly mute?: readonly ErrorCode[];
  /** Opened in place of the target. */
  readonly driver?: Driver | undefined;
  /** Goes before the board's warnings and traffic, to tell it from other boards. */
  readonly prefix?: string;
}

/**
 * Opens the board for the body, and always closes it. Check the arguments first, so that a mistake creates no file.
 * Ctrl-C stops the body, unless that calls `onSignal` or `nextSignal`; a second one does not wait for the board.
 * The board's warnings are printed.
 */
export async function withBoard<T>(
  flags: BoardFlags,
  body: (board: Board) => Promise<T>,
  { mute = [], driver, prefix = '' }: Extras = {},
): Promise<T> {
  const board = openBoard(driver ?? targetOf(flags));
  const release = onSignal((signal) => {
    if (stopping.aborted) new Interrupted(signal).raise();
    stop(new Interrupted(signal));
  });
  board.warnings$.subscribe((warning) => mute.includes(warning.code) || warn(prefix + messageOf(warning)));
  if (flags.verbose) board.trace$.subscribe((event) => note(paint(process.stderr).dim(prefix + describeEvent(event))));
  let dropTrace: (() => void) | undefined;
  let result: T;
  try {
    dropTrace = startTrace(board, flags);
    stopping.throwIfAborted();
    result = await unlessStopped(body(board));
  } catch (error) {
    if (statusOf(error) === ExitStatus.usage) dropTrace?.();
    throw error;
  } finally {
    await board.close();
    release();
  }
  stopping.throwIfAborted();
  return result;
}
