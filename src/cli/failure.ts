import { GpibError } from '../ieee488/errors.js';
import { inCommandWords } from './wording.js';

export const ExitStatus = {
  ok: 0,
  /** The board, the bus or an instrument failed. */
  bus: 1,
  /** The command line was wrong. Nothing was sent. */
  usage: 2,
  /** A result could not be written. */
  output: 3,
} as const;

/** Thrown to end the command with this status. The message, if there is one, gives the cause and the remedy. */
export class Exit extends Error {
  constructor(
    readonly status: number,
    message = '',
  ) {
    super(message);
  }
}

export const usageMistake = (message: string): Exit => new Exit(ExitStatus.usage, message);

export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error instanceof GpibError ? inCommandWords(error) : error.message;
}

/** The `code` of a `GpibError` or of one of Node's errors. */
export const codeOf = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;

export function statusOf(error: unknown): number {
  if (error instanceof Exit) return error.status;
  return codeOf(error) === 'EARG' ? ExitStatus.usage : ExitStatus.bus;
}

const FILE_TROUBLE: Readonly<Record<string, readonly [status: number, advice: string]>> = {
  EEXIST: [ExitStatus.usage, 'it exists already. Choose another name, or replace it with --force.'],
  EISDIR: [ExitStatus.usage, 'it is a folder. Name a file.'],
  ENOENT: [ExitStatus.usage, 'its folder does not exist. Check the path.'],
  ENOTDIR: [ExitStatus.usage, 'its folder does not exist. Check the path.'],
  EACCES: [ExitStatus.output, 'permission is denied. Choose another place.'],
  ENOSPC: [ExitStatus.output, 'the disk is full. Free some space, or choose another disk.'],
  EDQUOT: [ExitStatus.output, 'the disk quota is used up. Free some space, or choose another disk.'],
  EFBIG: [ExitStatus.output, 'the file has reached its size limit. Choose another file or disk.'],
};

/** How a command ends after an error in writing to `place`. A closed pipe ends it quietly. */
export function cannotWrite(place: string, error: unknown): Exit {
  if (codeOf(error) === 'EPIPE') return new Exit(ExitStatus.ok);
  const [status, advice] = FILE_TROUBLE[codeOf(error) ?? ''] ?? [ExitStatus.output, `${messageOf(error)}.`];
  return new Exit(status, `Cannot write to ${place}: ${advice}`);
}

export const noTemporaryFolder = (error: unknown): Exit =>
  new Exit(ExitStatus.output, `Cannot use the temporary folder (${messageOf(error)}). Set TMPDIR to one of yours.`);
