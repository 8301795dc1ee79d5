// The examples of the help and the docs must work in cmd.exe too. It passes on single quotes and a trailing `# comment`,
// and after a failed `export RX_GPIB_BOARD=sim` the next lines would reach a real board.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { blocksOf, PAGES, readPage } from './pages.js';
import { node, ROOT } from './process.js';

const COMMAND = /^(npm|npx|rx-gpib) /;
/** Windows has no `rx-gpib run`. */
const EXEMPT = /rx-gpib run /;

const unportable = (text: string) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => !EXEMPT.test(line))
    .filter(
      (line) =>
        /^(export )?RX_GPIB_BOARD=/.test(line) ||
        (COMMAND.test(line) && /['$]| #|\\$/.test(line.replace(/".*?"/g, ''))),
    );

test.for(PAGES)('%s', (page) => {
  const blocks = blocksOf(readPage(page)).filter(({ words }) => words[0] === 'sh');
  expect(blocks.flatMap(({ code }) => unportable(code))).toEqual([]);
});

test('rx-gpib --help', async () => {
  const { stdout } = await node(['dist/cli/main.js', '--help']);
  expect(stdout).toContain('rx-gpib query');
  expect(unportable(stdout)).toEqual([]);
});

test.for(readdirSync(join(ROOT, 'src/cli/commands')).map((file) => file.replace('.ts', '')))(
  'rx-gpib %s --help',
  async (name) => {
    let text = '';
    const command = new Command(name).configureOutput({ writeOut: (part) => (text += part) });
    (await import(`../../src/cli/commands/${name}.ts`)).define(command);
    command.outputHelp();
    expect(text).toContain(`rx-gpib ${name}`);
    expect(unportable(text)).toEqual([]);
  },
);
