import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import type { Board } from '../../board/api.js';
import type { GpibError } from '../../ieee488/errors.js';
import { SOCKET_VARIABLE } from '../../protocols/ni488/wire.js';
import { HEADER_FOLDER, LIBRARY_FILE } from '../../serve/ni488/library.js';
import { serveNi488 } from '../../serve/ni488/server.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { codeOf, Exit, ExitStatus, messageOf, noTemporaryFolder, usageMistake } from '../failure.js';
import { examples } from '../help.js';
import { note, print } from '../output.js';
import { Interrupted, onSignal, stopping } from '../stop.js';
import { printable } from '../text.js';

interface Flags extends BoardFlags {
  readonly cflags?: boolean | undefined;
  readonly libs?: boolean | undefined;
}

/** As a shell has them. */
const NOT_FOUND = 127;
const NOT_EXECUTABLE = 126;
const KILLED = 128;

const MAX_EXPLANATIONS = 20;

const forShell = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

function buildFlags({ cflags, libs }: Flags): string {
  if (libs && !existsSync(LIBRARY_FILE))
    throw new Exit(ExitStatus.bus, 'The C library is not built. Install a C compiler, then run "npm rebuild rx-gpib".');
  const compiler = cflags ? [`-I${HEADER_FOLDER}`] : [];
  const linker = libs ? [LIBRARY_FILE, `-Wl,-rpath,${dirname(LIBRARY_FILE)}`] : [];
  return [...compiler, ...linker].map(forShell).join(' ');
}

/** A program learns of a failure only as a number. Those that are not its own doing are explained, once each. */
function explainer(): (error: GpibError) => void {
  const told = new Set<string>();
  return ({ code, message }) => {
    if ((code !== 'ECAP' && code !== 'EDVR') || told.has(message) || told.size >= MAX_EXPLANATIONS) return;
    told.add(message);
    note(`rx-gpib: ${printable(message)}`);
  };
}

/**
 * Passes signals on to the program until the returned function is called. Ctrl-C at a terminal reaches the whole process
 * group, and must not reach the program twice: an idle `cat` in the group shows, by dying, that a signal was of that kind.
 */
function forwardSignals(send: (signal: NodeJS.Signals) => unknown): () => void {
  const summon = (): { dismiss: () => Promise<unknown> } => {
    const cat = spawn('cat', { stdio: ['pipe', 'ignore', 'ignore'] });
    const ended = once(cat, 'exit').catch(() => undefined);
    return { dismiss: () => (cat.stdin.destroy(), ended.then(() => cat.signalCode)) };
  };
  let witness = summon();
  const forward = (signal: NodeJS.Signals): void => {
    void witness.dismiss().then((killedBy) => killedBy === signal || send(signal));
    witness = summon();
  };
  const release = onSignal(forward);
  process.on('SIGQUIT', forward);
  return () => {
    release();
    process.off('SIGQUIT', forward);
    void witness.dismiss();
  };
}

function cannotStart(file: string, error: unknown): Exit {
  if (codeOf(error) !== 'ENOENT')
    return new Exit(NOT_EXECUTABLE, `Cannot run ${file}: ${messageOf(error)}. Check that it is a program.`);
  const hint = file.includes('/') ? 'Check the path.' : `For a program in this folder, write ./${file}.`;
  return new Exit(NOT_FOUND, `Cannot run ${file}: it was not found. ${hint}`);
}

/** The command ends as the program did. A crash is not repeated, since that would leave a core dump of Node. */
function endLike({ exitCode, signalCode, spawnfile }: ChildProcess): Exit {
  if (signalCode === null) return new Exit(exitCode ?? ExitStatus.bus);
  if (signalCode === 'SIGINT' || signalCode === 'SIGTERM' || signalCode === 'SIGHUP')
    return new Interrupted(signalCode);
  const message = signalCode === 'SIGPIPE' ? '' : `${spawnfile} was ended by ${signalCode}.`;
  return new Exit(KILLED + constants.signals[signalCode], message);
}

async function runProgram(board: Board, file: string, words: readonly string[]): Promise<Exit> {
  await firstValueFrom(board.capabilities$);
  const server = await serveNi488({ gpib0: board }, { onError: explainer() }).catch((error: unknown) => {
    throw noTemporaryFolder(error);
  });
  process.once('exit', () => void server.close());
  let release = (): void => undefined;
  try {
    stopping.throwIfAborted();
    release = forwardSignals((signal) => program.kill(signal));
    const program = spawn(file, words, { stdio: 'inherit', env: { ...process.env, [SOCKET_VARIABLE]: server.path } });
    stopping.addEventListener('abort', () => program.kill());
    await once(program, 'exit');
    return endLike(program);
  } catch (error) {
    throw error instanceof Exit ? error : cannotStart(file, error);
  } finally {
    await server.close();
    release();
  }
}

export function define(command: Command): void {
  command
    .argument('[program]', 'a program that is linked with the C library')
    .argument('[arguments...]', "the program's own")
    .passThroughOptions()
    .option('--cflags', 'print the compiler flags for ugpib.h, ni4882.h and esp488.h, and run nothing')
    .option('--libs', 'print the linker flags for the C library, and run nothing');
  boardOptions(command);
  examples(command, {
    'cc meter.c -o meter $(rx-gpib run --cflags --libs)': 'build a program that uses ugpib.h',
    'rx-gpib run --board sim -- ./meter': 'run it with the simulated bench as its gpib0',
    'rx-gpib run --board vxi11://lab-gateway --verbose -- ./meter 22': 'or a LAN gateway, showing the traffic',
  });
  command.action(async (file: string | undefined, words: string[], flags: Flags) => {
    if (process.platform === 'win32') throw usageMistake('The C library needs Linux or macOS. Use WSL.');
    if (flags.cflags ?? flags.libs) {
      if (file !== undefined) throw usageMistake(`--cflags and --libs run nothing. Leave them out to run ${file}.`);
      return print(buildFlags(flags));
    }
    if (!file) throw usageMistake('Name the program to run, as in `rx-gpib run --board sim -- ./meter`.');
    throw await withBoard(flags, (board) => runProgram(board, file, words));
  });
}
