import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';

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
