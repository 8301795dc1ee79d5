// The programs in this folder were written for version 0.1.0, which also recorded their traces and printed their outputs.
// None of those files may be changed to make this pass.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { afterAll, beforeAll, describe, it } from 'vitest';
import { folderInPackage, node } from '../docs/process.js';
import { takeTurns } from '../support/turns.js';

takeTurns(2);

const PROGRAMS = ['acquire', 'alarm', 'sweep'];
const stored = (name) => fileURLToPath(new URL(name, import.meta.url));
const folder = folderInPackage('released');

beforeAll(() => {
  const compilerOptions = { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ES2023 };
  for (const name of [...PROGRAMS, 'support']) {
    const source = readFileSync(stored(`${name}.ts`), 'utf8');
    writeFileSync(join(folder, `${name}.js`), ts.transpileModule(source, { compilerOptions }).outputText);
  }
});
afterAll(() => rmSync(folder, { recursive: true }));

const linesOf = (text) => text.split(/\r?\n/).sort();

describe.concurrent('a released program', () => {
  it.for(PROGRAMS)('%s replays its released trace', async (name, { expect }) => {
    const { stdout, ...ending } = await node([join(folder, `${name}.js`), `sim:${stored(`${name}.jsonl`)}`]);
    expect(ending).toEqual({ status: 0, stderr: '' });
    expect(linesOf(stdout)).toEqual(linesOf(readFileSync(stored(`${name}.txt`), 'utf8')));
  });
});
