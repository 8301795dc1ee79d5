import type { Command } from 'commander';

/** Ends a command's `--help` with command lines, each under what it does. */
export function examples(command: Command, lines: Readonly<Record<string, string>>): Command {
  const entries = Object.entries(lines).map(([line, purpose]) => `  # ${purpose}\n  ${line}`);
  return command.addHelpText('after', `\nExamples:\n${entries.join('\n\n')}`);
}
