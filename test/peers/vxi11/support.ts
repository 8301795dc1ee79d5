import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';

/** These tests use port 111 and broadcast, which must not happen on a real network. */
export function requireNamespace() {
  if (Object.keys(networkInterfaces()).join() !== 'lo') throw new Error('Run these tests with `npm run test:peers`.');
}

/** A program's output. One that is missing or fails is an error. */
export const output = async (program: string, ...words: string[]) =>
  (await promisify(execFile)(program, words, { timeout: 60_000, maxBuffer: 2 ** 26 })).stdout;

/** Starts a program that runs until it is stopped or the test ends. */
export async function background(program: string, ...words: string[]) {
  const child = spawn(program, words, { stdio: ['ignore', 'pipe', 'pipe'] });
  const printed = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (piece) => (printed[stream] += piece));
  await once(child, 'spawn');
  const ended = once(child, 'close');
  const stop = async () => void (child.kill(), await ended);
  onTestFinished(stop);
  return { printed, stop };
}
