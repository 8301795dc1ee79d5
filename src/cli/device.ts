import { type Command, Option } from 'commander';
import { BEYOND_LATIN1 } from '../board/options.js';
import type { OperationOptions } from '../index.js';
import { usageMistake } from './failure.js';
import { terminator, timeLimit, wait } from './values.js';

/** The flags that have the name and the meaning of a device's option. */
export type DeviceFlags = Pick<
  OperationOptions,
  'timeout' | 'writeTermination' | 'readTermination' | 'eoi' | 'delay' | 'pace' | 'recover'
>;

const OPTIONS: Readonly<Record<keyof DeviceFlags, Option>> = {
  timeout: new Option('-t, --timeout <duration>', 'how long the instrument may take, or none (default: 3s)').argParser(
    timeLimit,
  ),
  writeTermination: new Option(
    '--write-termination <end>',
    String.raw`lf (default), cr, crlf, none, or bytes such as '\x03'`,
  ).argParser(terminator),
  readTermination: new Option(
    '--read-termination <end>',
    'what ends a reply, for an instrument that sends no EOI',
  ).argParser(terminator),
  eoi: new Option('--no-eoi', 'send the last byte without EOI'),
  delay: new Option('--delay <duration>', 'wait between the write and the read').argParser(wait),
  pace: new Option('--pace <duration>', 'leave the instrument alone so long between readings').argParser(wait),
  recover: new Option(
    '--recover <way>',
    'after a timeout: drop the late reply (default), send a device clear, or do nothing',
  ).choices(['drain', 'clear', 'none']),
};

export const WRITING = ['timeout', 'writeTermination', 'eoi'] as const;
export const READING = ['timeout', 'readTermination'] as const;
export const QUERYING = [...WRITING, 'readTermination', 'delay'] as const;

/** Adds these options of the instrument to a command. */
export function deviceOptions(command: Command, names: readonly (keyof DeviceFlags)[]): Command {
  command.optionsGroup('Instrument options:');
  for (const name of names) command.addOption(OPTIONS[name]);
  return command.optionsGroup('Options:');
}

/** The device's options among all of a command's flags. */
export const settingsOf = (flags: DeviceFlags): OperationOptions =>
  Object.fromEntries(Object.entries(flags).filter(([name]) => Object.hasOwn(OPTIONS, name)));

/** Refuses a message that has no bytes to stand for it, before anything is opened. */
export function checkMessage(message: string): void {
  if (message === '') throw usageMistake('The message is empty. Give one in quotes, such as "*IDN?".');
  const at = message.search(BEYOND_LATIN1);
  if (at < 0) return;
  const character = String.fromCodePoint(message.codePointAt(at) ?? 0);
  throw usageMistake(
    `The message holds ${character}, which is not Latin-1. Type it again with plain quotes and dashes.`,
  );
}
