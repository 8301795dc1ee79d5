import picocolors from 'picocolors';
import { cannotWrite } from './failure.js';
import { stop } from './stop.js';
import { printable } from './text.js';

export type Colours = ReturnType<typeof picocolors.createColors>;

/** Whether a stream may have colour and animation: a capable terminal, and no NO_COLOR. */
export const isLive = ({ isTTY = false }: { readonly isTTY?: boolean }): boolean =>
  isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';

/** Colours for a stream, which do nothing unless it is live. */
export const paint = (stream: NodeJS.WriteStream): Colours => picocolors.createColors(isLive(stream));

/** Something that is redrawn at the foot of the terminal. */
export interface Overlay {
  hide(): void;
  show(): void;
}

let overlay: Overlay | undefined;

/** While an overlay is set, all other output to the terminal goes above it. */
export function setOverlay(next: Overlay | undefined): void {
  overlay = next;
}

function write(stream: NodeJS.WriteStream, data: string | Uint8Array, done?: (error?: Error | null) => void): void {
  if (stream.isTTY) overlay?.hide();
  stream.write(data, done);
  if (stream.isTTY) overlay?.show();
}

/** Writes a result to standard output as it is. Awaiting it keeps a slow reader from filling memory. */
export const emit = (data: string | Uint8Array): Promise<void> =>
  new Promise((resolve, reject) => {
    write(process.stdout, data, (error) => (error ? reject(cannotWrite('standard output', error)) : resolve()));
  });

/** Writes a line of results to standard output. An instrument's text goes through `printable` first. */
export const print = (line: string): Promise<void> => emit(`${line}\n`);

/** How many characters may wait for a reader that has stopped reading. */
const BACKLOG = 2 ** 20;

/** Writes lines whose source cannot wait. Those that find the backlog full are left out, and their number is told. */
export function lossyWriter(stream: NodeJS.WriteStream, gap: (lines: number) => string): (line: string) => void {
  let dropped = 0;
  return (line) => {
    if (dropped === 0 && stream.writableLength < BACKLOG) write(stream, `${line}\n`);
    else if (dropped++ === 0)
      stream.write('', () => {
        write(stream, `${gap(dropped)}\n`);
        dropped = 0;
      });
  };
}

/** Writes a line that is no result to standard error. */
export const note = lossyWriter(
  process.stderr,
  (lines) => `warning: ${lines} lines were left out, as they were not read in time.`,
);

export const warn = (message: string): void =>
  note(`${paint(process.stderr).yellow('warning:')} ${printable(message)}`);

/** Makes a closed pipe or a full disk on standard output stop the command. Standard error may fail unnoticed. */
export function watchOutput(): void {
  process.stdout.on('error', (error) => stop(cannotWrite('standard output', error)));
  process.stderr.on('error', () => undefined);
}

const drained = (stream: NodeJS.WriteStream): Promise<unknown> =>
  stream.writableLength === 0 ? Promise.resolve() : new Promise((resolve) => stream.write('', resolve));

/** Waits until all that was written has left the process. */
export const flush = (): Promise<unknown> => Promise.all([drained(process.stdout), drained(process.stderr)]);
