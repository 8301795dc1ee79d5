import { type Command, Option } from 'commander';
import { defer, firstValueFrom } from 'rxjs';
import { checkErrors, type Device } from '../index.js';
import { checkMessage } from './device.js';

export interface CheckFlags {
  readonly checkErrors?: boolean;
  readonly errorQuery?: string;
}

function errorQuery(query: string): string {
  checkMessage(query);
  return query;
}

/** Adds the options that ask the instrument whether it took a message. */
export const errorOptions = (command: Command): Command =>
  command
    .option('--check-errors', "then read the instrument's error queue, and fail if it holds anything")
    .addOption(
      new Option('--error-query <query>', 'as --check-errors, but not by SYST:ERR?; "*ESR?" if there is no queue')
        .argParser(errorQuery)
        .implies({ checkErrors: true }),
    );

/** Does the work, and then checks the instrument's errors if the flags ask for that. */
export function checked<T>(device: Device, flags: CheckFlags, work: (device: Device) => Promise<T>): Promise<T> {
  if (!flags.checkErrors) return work(device);
  return firstValueFrom(checkErrors(device, (held) => defer(() => work(held)), { command: flags.errorQuery }));
}
