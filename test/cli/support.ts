import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { TestContext } from 'vitest';
import { has, needs } from '../support/needs.js';
import { SHORT_LIVED, SLOWNESS } from '../support/node.js';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export interface RunOptions {
  cwd?: string;
  /** Added to the environment, in which the board is `sim`. An `undefined` value removes a variable. */
  env?: Record<string, string | undefined>;
  /** All of standard input. Without it, `start` leaves `child.stdin` open. */
  input?: string | Uint8Array;
  /** A file descriptor for standard output, in place of a pipe. */
  stdout?: number;
  /** Flags for Node itself. */
  node?: string[];
}

export interface Result {
  /** Null if a signal ended it. */
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
  /** Standard output as it came. */
  bytes: Buffer;
}

/** Starts the built command. It is killed after a minute, should a failed test leave it behind. */
export function start(words: string[], { cwd, env, input, stdout, node = [] }: RunOptions = {}) {
  const child = spawn(process.execPath, [...SHORT_LIVED, ...node, MAIN, ...words], {
    cwd,
    env: { ...process.env, RX_GPIB_BOARD: 'sim', NO_COLOR: undefined, FORCE_COLOR: undefined, CI: 'true', ...env },
    stdio: ['pipe', stdout ?? 'pipe', 'pipe'],
    timeout: 60_000 * SLOWNESS,
    killSignal: 'SIGKILL',
  });
  const pieces = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  const text = (stream: 'stdout' | 'stderr') => Buffer.concat(pieces[stream]).toString();
  for (const stream of ['stdout', 'stderr'] as const) child[stream]?.on('data', (piece) => pieces[stream].push(piece));
  child.stdin?.on('error', () => undefined);
  if (input !== undefined) child.stdin?.end(input);

  const ended = new Promise<Result>((resolve) =>
    child.on('close', (status, signal) =>
      resolve({ status, signal, stdout: text('stdout'), stderr: text('stderr'), bytes: Buffer.concat(pieces.stdout) }),
    ),
  );

  /** Waits until a stream, from its start, matches. */
  const waitFor = (pattern: RegExp, stream: 'stdout' | 'stderr' = 'stdout') =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(text(stream));
        if (!match) return;
        child[stream]?.off('data', look);
        resolve(match);
      };
      child[stream]?.on('data', look);
      look();
      void ended.then((result) => reject(new Error(`Ended without ${pattern}:\n${result.stdout}\n${result.stderr}`)));
    });

  /** Sends a signal, Ctrl-C by default, and waits for the end. */
  const stop = (signal: NodeJS.Signals = 'SIGINT') => {
    child.kill(has('unix') ? signal : 'SIGKILL');
    if (signal !== 'SIGKILL') needs('unix');
    return ended;
  };

  return { child, ended, waitFor, stop };
}

/** Runs the built command to its end. */
export const run = (words: string[], options: RunOptions = {}) => start(words, { input: '', ...options }).ended;

/** An empty folder that is removed after the test. */
export function scratch({ onTestFinished }: Pick<TestContext, 'onTestFinished'>): string {
  const folder = mkdtempSync(join(tmpdir(), 'rx-gpib-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
