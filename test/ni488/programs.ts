// Builds and runs the C programs of programs/. With NI488_SANITIZE, they and the library are built anew under that
// sanitizer; see sanitize.sh.
import { execFile, spawn } from 'node:child_process';
import { mkdtempSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { Board } from 'rx-gpib';
import { expect, inject, type TestContext } from 'vitest';
import { SOCKET_VARIABLE } from '../../src/protocols/ni488/wire.js';
import { HEADER_FOLDER, LIBRARY_FILE } from '../../src/serve/ni488/library.js';
import { needs } from '../support/needs.js';
import { type ServeOptions, serveLibrary, VARIANT_FILE } from './support.js';

const SANITIZER = process.env.NI488_SANITIZE;
const SANITIZING = [`-fsanitize=${SANITIZER}`, '-fno-sanitize-recover=all', '-g'];
export const STRICT = ['-Wall', '-Wextra', '-Werror'];

export const sourceOf = (name: string) => fileURLToPath(new URL(`programs/${name}`, import.meta.url));

/** Within the folder that is removed after the whole run: several test files share this module. */
const folder = mkdtempSync(join(inject('scratch'), 'programs-'));

const sourcesIn = (place: string) =>
  readdirSync(join(HEADER_FOLDER, place))
    .filter((file) => file.endsWith('.c'))
    .map((file) => join(HEADER_FOLDER, place, file));

const cc = (words: string[]) => promisify(execFile)(words.includes('c++') ? 'c++' : 'cc', words);

async function buildSanitized(variant: boolean) {
  const file = join(folder, variant ? 'variant.so' : 'library.so');
  const core = sourcesIn('src').filter((source) => !variant || /(client|status|wire)\.c$/.test(source));
  const departures = variant ? [...sourcesIn('../../test/native/linux-gpib'), '-Wl,--wrap=recv'] : [];
  await cc([...SANITIZING, '-shared', '-fPIC', '-std=c11', '-D_GNU_SOURCE', ...core, ...departures, '-o', file]);
  return file;
}

const sanitized = new Map<boolean, Promise<string>>();

async function library(variant: boolean) {
  if (!SANITIZER) return variant ? VARIANT_FILE : LIBRARY_FILE;
  if (!sanitized.has(variant)) sanitized.set(variant, buildSanitized(variant));
  return sanitized.get(variant)!;
}

let built = 0;

/** Gives the path of the program. */
export async function compile(source: string, flags: string[] = STRICT, { variant = false } = {}) {
  needs('compiler');
  const program = join(folder, `program-${built++}`);
  const file = await library(variant);
  const linking = ['-x', 'none', file, `-Wl,-rpath,${dirname(file)}`, '-pthread', ...(SANITIZER ? SANITIZING : [])];
  await cc([...flags, `-I${HEADER_FOLDER}`, sourceOf(source), ...linking, '-o', program]);
  return program;
}

/** Starts a program, which is killed after the test at the latest. A sanitizer's finding fails the test. */
export function launch(context: TestContext, program: string, env: NodeJS.ProcessEnv, words: string[] = []) {
  const child = spawn(program, words, { env, cwd: folder });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) child[stream].on('data', (piece) => (output[stream] += piece));
  child.stdin.on('error', () => undefined);
  const ended = new Promise<{ status: number | null; signal: string | null } & typeof output>((resolve) =>
    child.on('close', (status, signal) => resolve({ status, signal, ...output })),
  );
  context.onTestFinished(async () => {
    child.kill('SIGKILL');
    expect((await ended).stderr).not.toMatch(/Sanitizer|runtime error/);
  });
  return { child, output, ended };
}

/** Serves the boards until the test ends, and gives the environment in which a program finds them. */
export async function serveFor(context: TestContext, boards: Board[], options?: ServeOptions) {
  const served = await serveLibrary(boards, options);
  context.onTestFinished(() => served.close());
  const env = {
    [SOCKET_VARIABLE]: `${served.library}.socket`,
    IB_CONFIG: served.configuration,
    ASAN_OPTIONS: 'handle_segv=0',
    TSAN_OPTIONS: 'handle_segv=0',
  };
  return { ...served, env };
}
