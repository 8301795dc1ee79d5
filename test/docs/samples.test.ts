// Each ```ts block of the docs is a whole program. It must pass a strict tsc against dist/ and, unless it is marked
// ```ts norun, run on dist/ to a clean end, in an empty folder. One whose first line is a comment such as `// source.ts`
// gets that name, by which the others of its page can import it, and vitest runs one that is named as a test.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { blocksOf, PAGES, readPage } from './pages.js';
import { folderInPackage, node, ROOT } from './process.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const OPTIONS = {
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  strict: true,
  verbatimModuleSyntax: true,
  skipLibCheck: true,
};

const samples = PAGES.flatMap((page) =>
  blocksOf(readPage(page))
    .filter(({ words }) => ['ts', 'typescript'].includes(words[0]))
    .map((block) => ({ ...block, page, name: `${page}:${block.line}` })),
);
type Sample = (typeof samples)[number];

let folder: string;
let program: ts.Program;
const folderOf = ({ name }: Sample) => join(folder, name.replace(/\W/g, '-'));
const sourceOf = ({ page, line, code }: Sample) =>
  join(folder, page, /^\/\/ (\S+\.ts)\n/.exec(code)?.[1] ?? `${line}.ts`);

function commandOf(sample: Sample) {
  const file = sourceOf(sample).replace(/ts$/, 'js');
  if (!file.endsWith('.test.js')) return [file];
  // This keeps out the project's own configuration, which would test src/ in place of dist/.
  writeFileSync(join(dirname(file), 'vitest.config.js'), 'export default {};');
  return [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--root', dirname(file), file];
}

beforeAll(() => {
  folder = folderInPackage('docs');
  for (const page of PAGES) mkdirSync(join(folder, page), { recursive: true });
  // The blank lines give each line of a sample its number in the page.
  for (const sample of samples) writeFileSync(sourceOf(sample), '\n'.repeat(sample.line) + sample.code);
  program = ts.createProgram(samples.map(sourceOf), OPTIONS);
  program.emit();
}, 120_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test('the README has a sample that runs', () => {
  expect(samples.filter(({ name, words }) => name.startsWith('README') && words.length === 1)).not.toEqual([]);
});

test.for(samples.map((sample) => [sample.name, sample] as const))('%s type-checks', ([, sample]) => {
  const file = program.getSourceFile(sourceOf(sample))!;
  const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start = 0, messageText }) =>
      `line ${file.getLineAndCharacterOfPosition(start).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  );
  expect(errors).toEqual([]);
});

// A few at a time: the samples have real timeouts, which a crowd of starting processes would use up.
describe.concurrent('runs to a clean end', { timeout: 240_000 }, () => {
  const lanes: Promise<unknown>[] = Array(4).fill(Promise.resolve());
  const runnable = samples.filter(({ words }) => !words.includes('norun'));
  test.for(runnable.map((sample) => [sample.name, sample] as const))('%s', async ([, sample]) => {
    const cwd = folderOf(sample);
    mkdirSync(cwd);
    const ending = lanes.shift()!.then(() => node(commandOf(sample), { cwd }));
    lanes.push(ending);
    const { status, stdout, stderr } = await ending;
    expect(status, `${stdout}\n${stderr}`).toBe(0);
  });
});
