#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { Exit, ExitStatus, messageOf, statusOf } from './failure.js';
import { examples } from './help.js';
import { flush, note, paint, watchOutput } from './output.js';
import { refuseSingleQuotes } from './quotes.js';
import { Interrupted } from './stop.js';
import { printable } from './text.js';
import { VERSION } from './version.js';

/** What each file in commands/ exports. */
interface CommandModule {
  /** Adds the arguments, options, examples and action to a command that has its name and summary. */
  define(command: Command): void;
}

/** Only the command that is asked for is loaded. */
const COMMANDS: Readonly<Record<string, readonly [summary: string, load: () => Promise<CommandModule>]>> = {
  doctor: ['check the set-up of this computer', () => import('./commands/doctor.js')],
  scan: ['list the instruments on the bus', () => import('./commands/scan.js')],
  selftest: ['try the adapter with one instrument, harmlessly', () => import('./commands/selftest.js')],
  query: ['send a query and print the reply', () => import('./commands/query.js')],
  write: ['send a message', () => import('./commands/write.js')],
  read: ['read one message', () => import('./commands/read.js')],
  poll: ['read status bytes by serial poll', () => import('./commands/poll.js')],
  clear: ['send instruments a device clear (SDC)', () => import('./commands/clear.js')],
  trigger: ['trigger instruments, all at once (GET)', () => import('./commands/trigger.js')],
  log: ['record readings, timed or by SRQ', () => import('./commands/log.js')],
  monitor: ['watch status bits, lines and service requests', () => import('./commands/monitor.js')],
  ibic: ["type NI-488 calls at a prompt, as in NI's ibic", () => import('./commands/ibic.js')],
  view: ['draw a trace as a marble diagram in an HTML page', () => import('./commands/view.js')],
  serve: ['offer a board to other programs as a VXI-11 gateway', () => import('./commands/serve.js')],
  run: ['run a C or Python program written for linux-gpib or NI-488.2', () => import('./commands/run.js')],
};

async function createProgram(words: readonly string[]): Promise<Command> {
  const program = new Command('rx-gpib')
    .description('Talk to GPIB (IEEE 488) instruments.')
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => complain(reword(text, words)) });
  examples(program, {
    'rx-gpib doctor': 'find out what is missing',
    'rx-gpib scan --identify --board sim': 'try it on the simulated bench',
    'rx-gpib query 22 "*IDN?"': 'ask the instrument at address 22 what it is',
    'rx-gpib log 22 "READ?" --every 100ms --count 100 --out run.csv': 'record a hundred readings',
  });
  const asked = words[0] === 'help' ? words[1] : words[0];
  for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary).showHelpAfterError(`See \`rx-gpib ${name} --help\`.`);
    if (name === asked) (await load()).define(command);
  }
  return program;
}

/** One of commander's messages, on one line and with the likely remedy. */
function reword(text: string, [first = '']: readonly string[]): string {
  const line = text
    .replace(/^error: /, '')
    .replace('\n(Did', ' (Did')
    .trimEnd();
  if (line.startsWith('unknown option') && first.startsWith('-'))
    return `${line}. Options go after the command's name, as in \`rx-gpib scan --board sim\`.`;
  return line.startsWith('too many arguments') ? `${line} Put text that has a space, * or ? in quotes.` : line;
}

function complain(message: string): void {
  note(`${paint(process.stderr).red('rx-gpib:')} ${message.split('\n').map(printable).join('\n')}`);
}

async function end(error: unknown): Promise<never> {
  if (error instanceof CommanderError) error = new Exit(error.exitCode === 0 ? ExitStatus.ok : ExitStatus.usage);
  if (messageOf(error)) complain(messageOf(error));
  if (error instanceof Interrupted) error.raise();
  await flush();
  process.exit(statusOf(error));
}

async function main(words: readonly string[]): Promise<void> {
  watchOutput();
  refuseSingleQuotes(words);
  const program = await createProgram(words);
  const options = program.commands.flatMap((command) => command.options);
  const timed = options.filter(({ flags }) => flags.endsWith('<duration>')).flatMap(({ short, long }) => [short, long]);
  const joined = timed.length > 0 ? (await import('./duration.js')).joinUnits(words, timed) : words;
  await program.parseAsync(joined, { from: 'user' });
  await flush();
  throw new Exit(ExitStatus.ok);
}

process.on('uncaughtException', (error) => void end(error));
main(process.argv.slice(2)).catch(end);
