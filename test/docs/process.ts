import { execFile, type ExecFileOptions } from 'node:child_process';
import { mkdirSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SHORT_LIVED, SLOWNESS } from '../support/node.js';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

export interface Ending {
  /** The exit status, or the name of the signal that ended it. */
  status: number | string;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end, with no input. One that outlasts `timeout` is killed. */
export const execute = (file: string, words: string[], options: ExecFileOptions = {}) =>
  new Promise<Ending>((resolve) => {
    const settings = {
      cwd: ROOT,
      timeout: 100_000 * SLOWNESS,
      killSignal: 'SIGKILL',
      ...options,
      encoding: 'utf8',
    } as const;
    execFile(file, words, settings, (error, stdout, stderr) =>
      resolve({ status: error?.signal ?? error?.code ?? 0, stdout, stderr }),
    ).stdin?.end();
  });

/** The same for plain Node. */
export const node = (words: string[], options?: ExecFileOptions) =>
  execute(process.execPath, [...SHORT_LIVED, ...words], options);

/** An empty folder inside the package, so that a program in it finds 'rx-gpib' in dist/, and the dependencies too. */
export function folderInPackage(name: string) {
  mkdirSync(join(ROOT, 'build'), { recursive: true });
  return mkdtempSync(join(ROOT, 'build', `${name}-`));
}
