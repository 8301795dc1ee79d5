import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  openSync,
  realpathSync,
  rmSync,
  type Stats,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname, resolve } from 'node:path';
import { cannotWrite, usageMistake } from './failure.js';

/** What to do with a file that exists. */
export type IfExists = 'refuse' | 'replace' | 'append';

/** A pipe or a device such as /dev/null holds nothing that a write could destroy. */
const isStream = (found: Stats): boolean => found.isFIFO() || found.isCharacterDevice();

function onFile<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw cannotWrite(path, error);
  }
}

/** Throws if the path may not be written, and changes nothing. Tells whether it exists. */
export const checkWritable = (path: string, ifExists: IfExists): boolean =>
  onFile(path, () => {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) throw Object.assign(new Error(), { code: 'EISDIR' });
    if (found && ifExists === 'refuse' && !isStream(found)) throw Object.assign(new Error(), { code: 'EEXIST' });
    accessSync(found ? path : dirname(path), constants.W_OK);
    return found !== undefined;
  });

/** Whether both names lead to one file that exists: by a link, or where case does not count. */
export function isSameFile(one: string, other: string): boolean {
  try {
    const [first, second] = [statSync(one, { bigint: true }), statSync(other, { bigint: true })];
    // Some network drives give every file the number 0.
    if (first.ino === 0n) return realpathSync.native(one) === realpathSync.native(other);
    return first.isFile() && first.ino === second.ino && first.dev === second.dev;
  } catch {
    return false;
  }
}

const OPEN_OLD = { refuse: constants.O_WRONLY, replace: constants.O_WRONLY, append: 'a' } as const;

/** A file of results. Until the first write, an old file keeps its contents and a new one is only reserved. */
export class OutputFile {
  readonly descriptor: number;
  /** How many bytes were written. */
  written = 0;
  readonly #created: boolean;
  readonly #regular: boolean;

  constructor(
    readonly path: string,
    private readonly ifExists: IfExists,
  ) {
    this.#created = !checkWritable(path, ifExists);
    this.descriptor = onFile(path, () => openSync(path, this.#created ? 'wx' : OPEN_OLD[ifExists]));
    this.#regular = fstatSync(this.descriptor).isFile();
  }

  /** Hands all of the data to the system, or none: half a row could pass for another reading. */
  write(data: string | Uint8Array): void {
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    let taken = 0;
    onFile(this.path, () => {
      if (this.#regular && this.ifExists === 'replace' && this.written === 0) ftruncateSync(this.descriptor, 0);
      try {
        while (taken < bytes.length) taken += writeSync(this.descriptor, bytes, taken);
      } catch (error) {
        if (this.#regular && taken > 0) ftruncateSync(this.descriptor, fstatSync(this.descriptor).size - taken);
        throw error;
      }
    });
    this.written += taken;
  }

  /** After a failure, a new file that is still empty is removed. */
  close(failed: boolean): void {
    onFile(this.path, () => closeSync(this.descriptor));
    if (failed && this.#created && this.written === 0) rmSync(this.path, { force: true });
  }
}

export interface FileFlags {
  readonly out?: string | undefined;
  readonly trace?: string | undefined;
  readonly force?: boolean | undefined;
  readonly append?: boolean | undefined;
}

/** Opens the file that `--out` names for the body, and closes it. There is none for `-`, which is standard output. */
export async function withOutputFile(flags: FileFlags, body: (file?: OutputFile) => Promise<void>): Promise<void> {
  const { out, trace, force, append } = flags;
  if (out === undefined || out === '-') return body();
  const refuseSharing = (): void => {
    if (trace !== undefined && (resolve(trace) === resolve(out) || isSameFile(out, trace)))
      throw usageMistake(`--out and --trace both name ${out}. Give each its own file.`);
  };
  refuseSharing();
  const file = new OutputFile(out, append ? 'append' : force ? 'replace' : 'refuse');
  let failed = true;
  try {
    // Only the file system knows whether two names are one, and it tells only of a file that exists.
    refuseSharing();
    await body(file);
    // An empty result replaces an old file too.
    if (file.written === 0) file.write('');
    failed = false;
  } finally {
    file.close(failed);
  }
}
