// The option `closeOnSignal`: whatever would end the process first closes these boards, and so runs their clean-ups.

import { constants } from 'node:os';
import type { Board } from './board/api.js';
import { closeBecauseOf, isClosedError } from './board/close.js';
import { bystander, handledByProgram } from './support/listeners.js';
import { afterListening } from './support/time.js';

const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGBREAK'];

/** npm passes on a Ctrl-C that the terminal has delivered too, and a terminal that closes may hang up twice. */
const ECHO_TIME = 100;
const NOTICE_TIME = 500;
const NOTICE = 'rx-gpib: Cleaning up. Another Ctrl-C quits at once, and leaves the instruments as they are.';

const boards = new Set<Board>();
let signalled: 'just now' | 'earlier' | undefined;
let ending = false;

/** Dies of the signal itself, since a shell goes on with its script after a mere exit status. */
function dieOf(signal: NodeJS.Signals): void {
  process.exitCode = 128 + constants.signals[signal];
  if (process.platform !== 'win32') process.removeAllListeners(signal).kill(process.pid, signal);
  process.exit();
}

async function closeAll(cause: string, then: (() => void) | undefined): Promise<void> {
  if (ending) return;
  ending = true;
  while (boards.size > 0) {
    await Promise.all([...boards].map((board) => closeBecauseOf(cause, board)));
    // RxJS reports an error that no subscriber handles from a timer, and the program's own `finally` may still be due.
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
  then?.();
  [ending, signalled] = [false, undefined];
  listen('off');
}

function onSignal(signal: NodeJS.Signals): void {
  if (!signalled) {
    signalled = 'just now';
    afterListening(ECHO_TIME, () => (signalled &&= 'earlier'));
    if (process.stderr.isTTY) setTimeout(() => ending && console.error(NOTICE), NOTICE_TIME).unref();
    void closeAll(signal, handledByProgram(signal) ? undefined : () => dieOf(signal));
    return;
  }
  const mayEcho = signal === 'SIGHUP' || process.env.npm_lifecycle_event !== undefined;
  if (!mayEcho || signalled === 'earlier') dieOf(signal);
}

function onUncaught(error: unknown): void {
  // Ctrl-C also ends the program that reads our output, as in `| tee`, and then each line of a clean-up fails.
  if (ending && (isClosedError(error) || (error as NodeJS.ErrnoException | undefined)?.code === 'EPIPE')) return;
  const fatal = !handledByProgram('uncaughtException');
  if (fatal) console.error(error);
  void closeAll('an uncaught error', fatal ? () => process.exit(1) : undefined);
}

/** Ours go first, since a `once` listener of the program's is no longer counted after its turn. */
function listen(how: 'prependListener' | 'off'): void {
  const events: NodeJS.EventEmitter = process;
  for (const signal of SIGNALS) events[how](signal, bystander(onSignal));
  events[how]('uncaughtException', bystander(onUncaught));
}

export function closeOnSignal(board: Board): void {
  if (boards.has(board)) return;
  if (boards.add(board).size === 1 && !ending) listen('prependListener');
  board.connection$.subscribe({
    complete: () => {
      if (boards.delete(board) && boards.size === 0 && !ending) listen('off');
    },
  });
}
