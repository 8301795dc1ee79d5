import { rmSync } from 'node:fs';
import { extname } from 'node:path';
import type { Command } from 'commander';
import { type Board, type Driver, type ErrorCode, openBoard, recordTrace } from '../index.js';
import { driverFor } from '../open.js';
import { cannotWrite, ExitStatus, messageOf, statusOf } from './failure.js';
import { checkWritable } from './file.js';
import { note, paint, warn } from './output.js';
import type { Way } from './places.js';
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

/** One of a command's boards. */
interface Opening extends Extras {
  readonly flags: BoardFlags;
}

function openAndReport({ flags, mute = [], driver, prefix = '' }: Opening): Board {
  const board = openBoard(driver ?? targetOf(flags));
  board.warnings$.subscribe((warning) => mute.includes(warning.code) || warn(prefix + messageOf(warning)));
  if (flags.verbose) board.trace$.subscribe((event) => note(paint(process.stderr).dim(prefix + describeEvent(event))));
  return board;
}

async function withBoards<T>(openings: readonly Opening[], body: (boards: Board[]) => Promise<T>): Promise<T> {
  const release = onSignal((signal) => {
    if (stopping.aborted) new Interrupted(signal).raise();
    stop(new Interrupted(signal));
  });
  const boards: Board[] = [];
  const traceDrops: (() => void)[] = [];
  let result: T;
  try {
    for (const opening of openings) {
      const board = openAndReport(opening);
      boards.push(board);
      traceDrops.push(startTrace(board, opening.flags));
    }
    stopping.throwIfAborted();
    result = await unlessStopped(body(boards));
  } catch (error) {
    if (statusOf(error) === ExitStatus.usage) for (const drop of traceDrops) drop();
    throw error;
  } finally {
    await Promise.all(boards.map((board) => board.close()));
    release();
  }
  stopping.throwIfAborted();
  return result;
}

/**
 * Opens the board for the body, and always closes it. Check the arguments first, so that a mistake creates no file.
 * Ctrl-C stops the body, unless that calls `onSignal` or `nextSignal`; a second one does not wait for the board.
 * The board's warnings are printed.
 */
export const withBoard = <T>(flags: BoardFlags, body: (board: Board) => Promise<T>, extras: Extras = {}): Promise<T> =>
  withBoards([{ ...extras, flags }], ([board]) => body(board as Board));

/** A trace is of one board. The second board's is `run.2.jsonl`, beside `run.jsonl`. */
function traceFile(file: string | undefined, index: number): string | undefined {
  if (file === undefined || index === 0) return file;
  const extension = extname(file);
  return `${file.slice(0, file.length - extension.length)}.${index + 1}${extension}`;
}

/** As `withBoard`, with a board for each of these ways. */
export function withWays<T>(
  flags: BoardFlags,
  ways: readonly Way[],
  body: (boardOf: (way: Way) => Board) => Promise<T>,
): Promise<T> {
  const distinct = [...new Set(ways)];
  const openings = distinct.map(({ name, single }, index) => ({
    flags: { ...flags, board: name, trace: traceFile(flags.trace, index) },
    driver: single && driverFor(single, {}),
    prefix: distinct.length > 1 ? `${name}: ` : '',
  }));
  return withBoards(openings, (boards) => body((way) => boards[distinct.indexOf(way)] as Board));
}

export const withWay = <T>(flags: BoardFlags, way: Way, body: (board: Board) => Promise<T>): Promise<T> =>
  withWays(flags, [way], (boardOf) => body(boardOf(way)));
