import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { scratch } from '../cli/support.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** Those that take a target. The others build a bus of their own. */
const EXAMPLES = readdirSync(join(ROOT, 'examples')).filter(
  (name) => name.endsWith('.ts') && readFileSync(join(ROOT, 'examples', name), 'utf8').includes('= openExampleBoard()'),
);

async function outputOf(example: string, target: string, trace?: string) {
  const env = { ...process.env, RX_GPIB_TRACE: trace };
  const words = ['--import', 'tsx', join('examples', example), target];
  return (await promisify(execFile)(process.execPath, words, { cwd: ROOT, env })).stdout;
}

describe.concurrent('a recorded run of each example', () => {
  it('has examples to run', () => {
    expect(EXAMPLES).toEqual(expect.arrayContaining(['acquire.ts', 'alarm.ts', 'rack.ts', 'sweep.ts', 'waveform.ts']));
  });

  it.for(EXAMPLES)('%s replays to the same output', { timeout: 90_000 }, async (example, context) => {
    const trace = join(scratch(context), 'run.jsonl');
    const recorded = await outputOf(example, 'sim', trace);
    expect(recorded).toMatch(/\d/);
    expect(await outputOf(example, `sim:${trace}`)).toBe(recorded);
  });
});
