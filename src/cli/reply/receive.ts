import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { finalize, type Observable, tap } from 'rxjs';
import { textOf } from '../../board/serving.js';
import { DEFAULTS } from '../../board/options.js';
import { joinBytes, NO_BYTES, toText } from '../../ieee488/bytes.js';
import type { Chunk, ChunkOptions, Device } from '../../index.js';
import { showAddress } from '../addresses.js';
import { type BoardFlags, withWay } from '../board.js';
import { checked, type CheckFlags } from '../check.js';
import { type DeviceFlags, settingsOf } from '../device.js';
import { Exit, ExitStatus, noTemporaryFolder, usageMistake } from '../failure.js';
import { type FileFlags, OutputFile, withOutputFile } from '../file.js';
import { emit, isLive, note, print, warn } from '../output.js';
import { placeOf } from '../places.js';
import { untilStopped, whenOpen } from '../streams.js';
import { counted, printable, printableLines, toJson } from '../text.js';
import { fileName, wholeNumber } from '../values.js';
import { endingWithin } from './ending.js';
import { isBinary, Unwrapper } from './unwrap.js';

export interface ReplyFlags extends BoardFlags, CheckFlags, DeviceFlags, FileFlags {
  readonly raw?: boolean;
  readonly length?: number;
  readonly json?: boolean;
}

/** Adds the options that say where a reply goes. */
export const replyOptions = (command: Command): Command =>
  command
    .option('-o, --out <file>', 'write the reply to a file; of a binary block, its data', fileName)
    .option('--raw', "keep the bytes as they came, with a block's header and the terminator")
    .option('--length <bytes>', 'stop after so many bytes, for a talker that marks no end', wholeNumber(1))
    .option('--json', 'print the result as JSON');

type Take = (bytes: Uint8Array) => void;

/** Passes on each piece of a reply, and tells whether those were a block's payload. */
async function transfer(chunks$: Observable<Chunk>, flags: ReplyFlags, take: Take, shown: boolean): Promise<boolean> {
  const unwrapper = flags.raw ? undefined : new Unwrapper(flags.readTermination);
  let latest: Omit<Chunk, 'bytes'> = { received: 0, total: undefined };
  const erase = shown ? (await import('./progress.js')).showProgress(() => latest) : () => undefined;
  const keepRest = (): void => take(unwrapper?.rest() ?? NO_BYTES);
  await chunks$.pipe(tap({ error: keepRest }), untilStopped(), finalize(erase)).forEach((chunk) => {
    latest = chunk;
    take(unwrapper?.push(chunk.bytes) ?? chunk.bytes);
  });
  if (!unwrapper) return false;
  take(unwrapper.end());
  if (unwrapper.prefix) note(`Before the block came: ${printable(unwrapper.prefix)}`);
  if (unwrapper.surplus)
    warn(`${counted(unwrapper.surplus, 'byte')} followed the block, and were kept after its data.`);
  return unwrapper.block !== undefined;
}

async function save(chunks$: Observable<Chunk>, flags: ReplyFlags, file: OutputFile, address: string): Promise<void> {
  // The first pieces may be empty, and must not cost an old file its contents if the rest never comes.
  const take: Take = (bytes) => bytes.length > 0 && file.write(bytes);
  try {
    await transfer(chunks$, flags, take, isLive(process.stderr));
  } catch (error) {
    if (file.written > 0) warn(`${file.path} is incomplete: it holds ${counted(file.written, 'byte')}.`);
    throw error;
  }
  if (flags.json) await print(toJson({ address, file: file.path, bytes: file.written }));
  else note(`Wrote ${counted(file.written, 'byte')} to ${printable(file.path)}.`);
}

function temporaryFolder(): string {
  try {
    return mkdtempSync(join(tmpdir(), 'rx-gpib-'));
  } catch (error) {
    throw noTemporaryFolder(error);
  }
}

/** The instrument has given the reply up, so it is kept although the terminal cannot take it. */
function setAside(bytes: Uint8Array): void {
  const file = new OutputFile(join(temporaryFolder(), 'reply.bin'), 'refuse');
  file.write(bytes);
  file.close(false);
  note(
    `The reply is binary, so its ${counted(bytes.length, 'byte')} went to ${file.path}. Choose the file with --out.`,
  );
}

async function show(chunks$: Observable<Chunk>, flags: ReplyFlags, address: string): Promise<void> {
  const pieces: Uint8Array[] = [];
  let length = 0;
  const take: Take = (bytes) => {
    if ((length += bytes.length) > DEFAULTS.maxLength)
      throw new Exit(ExitStatus.bus, 'The reply is longer than 64 MiB. Send it to a file with --out.');
    pieces.push(bytes);
  };
  const block = await transfer(chunks$.pipe(endingWithin(flags)), flags, take, false);
  const bytes = joinBytes(pieces);
  if (!block && !flags.raw) {
    const reply = textOf(bytes, flags.readTermination ?? '');
    return print(flags.json ? toJson({ address, reply }) : printableLines(reply));
  }
  if (flags.json) return print(toJson({ address, bytes: length, base64: Buffer.from(bytes).toString('base64') }));
  if (!process.stdout.isTTY) return emit(bytes);
  if (!block && !isBinary(bytes)) return print(printable(toText(bytes)));
  setAside(bytes);
}

/** Carries out `read` or `query`. */
export function receive(
  word: string,
  flags: ReplyFlags,
  ask: (device: Device, options: ChunkOptions) => Observable<Chunk>,
): Promise<void> {
  const { address, way } = placeOf(word, flags);
  return withOutputFile(flags, (file) => {
    if (file && isatty(file.descriptor))
      throw usageMistake(`${file.path} is a terminal. Leave --out out, or name a file.`);
    return withWay(flags, way, async (board) => {
      await whenOpen(board);
      return checked(board.device(address, settingsOf(flags)), flags, (device) => {
        const chunks$ = ask(device, { length: flags.length });
        return file ? save(chunks$, flags, file, showAddress(address)) : show(chunks$, flags, showAddress(address));
      });
    });
  });
}
