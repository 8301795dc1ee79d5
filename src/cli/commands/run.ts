import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { isLeft } from 'fp-ts/lib/Either.js';
import type { Board } from '../../board/api.js';
import type { GpibError } from '../../ieee488/errors.js';
import { SOCKET_VARIABLE } from '../../protocols/ni488/wire.js';
import { readConfiguration } from '../../serve/ni488/configuration.js';
import { HEADER_FOLDER, LIBGPIB_FILE, LIBRARY_FILE } from '../../serve/ni488/library.js';
import type { Entry } from '../../serve/ni488/names.js';
import { serveNi488 } from '../../serve/ni488/server.js';
import { type BoardFlags, boardOptions } from '../board.js';
import { codeOf, Exit, ExitStatus, messageOf, noTemporaryFolder, usageMistake } from '../failure.js';
import { examples } from '../help.js';
import { note, print, warn } from '../output.js';
import { offersOf, withBoards } from '../run/boards.js';
import { Interrupted, onSignal, stopping } from '../stop.js';
import { printable } from '../text.js';
import { fileName } from '../values.js';

interface Flags extends BoardFlags {
  readonly cflags?: boolean | undefined;
  readonly config?: string | undefined;
  readonly libs?: boolean | undefined;
}

/** As a shell has them. */
const NOT_FOUND = 127;
const NOT_EXECUTABLE = 126;
const KILLED = 128;

const MAX_EXPLANATIONS = 20;
const NOT_BUILT = 'The C library is not built. Install a C compiler, then run "npm rebuild rx-gpib".';

const forShell = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

function buildFlags({ cflags, libs }: Flags): string {
  if (libs && !existsSync(LIBRARY_FILE)) throw new Exit(ExitStatus.bus, NOT_BUILT);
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

function namesOf({ config }: Flags): Entry[] {
  if (config === undefined) return [];
  const entries = readConfiguration(config);
  if (isLeft(entries)) throw usageMistake(entries.left);
  return entries.right;
}

/** Has the loader find this package's libgpib.so.0 before any other. An empty entry would mean the present folder. */
function libraryPath(): NodeJS.ProcessEnv {
  if (process.platform !== 'linux') return {};
  const folder = dirname(LIBGPIB_FILE);
  if (existsSync(LIBGPIB_FILE) && !/[:;]/.test(folder))
    return { LD_LIBRARY_PATH: [folder, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':') };
  const cause = existsSync(LIBGPIB_FILE)
    ? `The loader cannot search ${folder}, for its colon or semicolon.`
    : NOT_BUILT;
  warn(`A program that uses linux-gpib will reach this computer's own boards. ${cause}`);
  return {};
}

async function runProgram(
  boards: Readonly<Record<string, Board>>,
  names: readonly Entry[],
  file: string,
  words: readonly string[],
): Promise<Exit> {
  const server = await serveNi488(boards, { names, onError: explainer() }).catch((error: unknown) => {
    throw noTemporaryFolder(error);
  });
  process.once('exit', () => void server.close());
  let release = (): void => undefined;
  try {
    stopping.throwIfAborted();
    release = forwardSignals((signal) => program.kill(signal));
    const env = { ...process.env, ...libraryPath(), [SOCKET_VARIABLE]: server.path };
    const program = spawn(file, words, { stdio: 'inherit', env });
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
    .argument('[program]', 'a program that uses linux-gpib, or is built with --cflags and --libs')
    .argument('[arguments...]', "the program's own")
    .passThroughOptions()
    .option('--config <file>', 'a gpib.conf, whose boards and devices ibfind then knows by name', fileName)
    .option('--cflags', 'print the compiler flags for gpib/ib.h, ugpib.h, ni4882.h and esp488.h, and run nothing')
    .option('--libs', 'print the linker flags for the C library, and run nothing');
  const boardWords: string[] = [];
  boardOptions(command).on('option:board', (word: string) => boardWords.push(word));
  examples(command, {
    'rx-gpib run --board sim -- python3 sweep.py': 'run a PyVISA script with the simulated bench as its gpib0',
    'cc meter.c -o meter $(rx-gpib run --cflags --libs)': 'build a C program',
    'rx-gpib run --board vxi11://lab-gateway --verbose -- ./meter 22': 'run it on a gateway, showing the traffic',
    'rx-gpib run --board ni-usb --board gpib1=prologix://rack -- ./meter': 'offer it two boards',
  });
  command.action(async (file: string | undefined, words: string[], flags: Flags) => {
    if (process.platform === 'win32') throw usageMistake('The C library needs Linux or macOS. Use WSL.');
    if (flags.cflags ?? flags.libs) {
      if (file !== undefined) throw usageMistake(`--cflags and --libs run nothing. Leave them out to run ${file}.`);
      return print(buildFlags(flags));
    }
    if (!file) throw usageMistake('Name the program to run, as in `rx-gpib run --board sim -- ./meter`.');
    const names = namesOf(flags);
    throw await withBoards(flags, offersOf(boardWords), (boards) => runProgram(boards, names, file, words));
  });
}
