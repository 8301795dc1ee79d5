import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { scratch } from '../cli/support.js';
import { folderInPackage, ROOT } from '../docs/process.js';
import { SHORT_LIVED } from '../support/node.js';
import { takeTurns } from '../support/turns.js';

takeTurns(2);

const SOURCES = readdirSync(join(ROOT, 'examples')).filter((name) => name.endsWith('.ts'));
const sourceOf = (name: string) => readFileSync(join(ROOT, 'examples', name), 'utf8');
/** Those that take a target. The others build a bus of their own. */
const EXAMPLES = SOURCES.filter((name) => sourceOf(name).includes('= openExampleBoard()'));

/** The examples as JavaScript beside the built package, which starts far sooner than its source does. */
const BUILT = folderInPackage('replays');
beforeAll(() => {
  const compilerOptions = { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ES2023 };
  for (const name of SOURCES)
    writeFileSync(built(name), ts.transpileModule(sourceOf(name), { compilerOptions }).outputText);
});
afterAll(() => rmSync(BUILT, { recursive: true }));

const built = (name: string) => join(BUILT, name.replace(/\.ts$/, '.js'));

async function outputOf(example: string, target: string, trace?: string) {
  const env = { ...process.env, RX_GPIB_TRACE: trace };
  return (await promisify(execFile)(process.execPath, [...SHORT_LIVED, built(example), target], { env })).stdout;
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
