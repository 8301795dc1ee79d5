import picocolors from 'picocolors';
import { cannotWrite } from './failure.js';
import { stop } from './stop.js';

export type Colours = ReturnType<typeof picocolors.createColors>;

/** Whether a stream may have colour and animation: a capable terminal, and no NO_COLOR. */
export const isLive = (stream: NodeJS.WriteStream): boolean =>
  stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';

/** Colours for a stream, which do nothing unless it is live. */
export const paint = (stream: NodeJS.WriteStream): Colours => picocolors.createColors(isLive(stream));

/** Writes a result to standard output as it is. Awaiting it keeps a slow reader from filling memory. */
export const emit = (data: string | Uint8Array): Promise<void> =>
  new Promise((resolve, reject) => {
    process.stdout.write(data, (error) => (error ? reject(cannotWrite('standard output', error)) : resolve()));
  });

/** Writes a line of results to standard output. An instrument's text goes through `printable` first. */
export const print = (line: string): Promise<void> => emit(`${line}\n`);

/** Writes a line that is no result to standard error. */
export function note(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** Makes a closed pipe or a full disk on standard output stop the command. Standard error may fail unnoticed. */
export function watchOutput(): void {
  process.stdout.on('error', (error) => stop(cannotWrite('standard output', error)));
  process.stderr.on('error', () => undefined);
}

const drained = (stream: NodeJS.WriteStream): Promise<unknown> =>
  stream.writableLength === 0 ? Promise.resolve() : new Promise((resolve) => stream.write('', resolve));

/** Waits until all that was written has left the process. */
export const flush = (): Promise<unknown> => Promise.all([drained(process.stdout), drained(process.stderr)]);
