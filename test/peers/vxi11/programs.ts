import { execFile } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { promisify } from 'node:util';

/** These tests use port 111 and broadcast, which must not happen on a real network. */
export function requireNamespace() {
  if (Object.keys(networkInterfaces()).join() !== 'lo') throw new Error('Run these tests with `npm run test:peers`.');
}

/** A program's output. One that is missing or fails is an error. */
export const output = async (program: string, ...words: string[]) =>
  (await promisify(execFile)(program, words, { timeout: 60_000, maxBuffer: 2 ** 26 })).stdout;
