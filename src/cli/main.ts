#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { Exit, ExitStatus, messageOf, statusOf } from './failure.js';
import { examples } from './help.js';
import { flush, note, paint, watchOutput } from './output.js';
import { Interrupted } from './stop.js';
import { printable } from './text.js';

/** What each file in commands/ exports. */
interface CommandModule {
  /** Adds the arguments, options, examples and action to a command that has its name and summary. */
  define(command: Command): void;
}

/** Only the command that is asked for is loaded. */
const COMMANDS: Readonly<Record<string, readonly [summary: string, load: () => Promise<CommandModule>]>> = {
  trigger: ['trigger instruments, all at once (GET)', () => import('./commands/trigger.js')],
};

async function createProgram(words: readonly string[]): Promise<Command> {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('rx-gpib')
    .description('Talk to GPIB (IEEE 488) instruments.')
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, '').trimEnd()) });
  examples(program, { 'rx-gpib trigger 22 --board sim': 'try it on the simulated bench' });
  const asked = words[0] === 'help' ? words[1] : words[0];
  for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary).showHelpAfterError(`See \`rx-gpib ${name} --help\`.`);
    if (name === asked) (await load()).define(command);
  }
  return program;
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
  await (await createProgram(words)).parseAsync(words, { from: 'user' });
  await flush();
  throw new Exit(ExitStatus.ok);
}

process.on('uncaughtException', (error) => void end(error));
main(process.argv.slice(2)).catch(end);
