import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { node, ROOT } from '../docs/process.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const NAMES = Object.keys(exports)
  .filter((path) => !path.endsWith('.json'))
  .map((path) => `rx-gpib${path.slice(1)}`);

/** Prints every script and shared library that the process has loaded after a query on the simulator. */
const LOADED = `
import { Session } from 'node:inspector';
const { openBoard } = await import('rx-gpib');
await new Promise((resolve) => openBoard('sim').device(22).query('*IDN?').subscribe(resolve));
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
session.post('Debugger.enable');
console.log(process.report.getReport().sharedObjects.join('\\n'));`;

describe.concurrent('dist/ under plain Node', { timeout: 120_000 }, () => {
  test.for([
    ['import', 'module', 'await import'],
    ['require()', 'commonjs', 'require'],
  ])('every entry point loads by %s, with the names of its source', async ([, type, load]) => {
    const program = NAMES.map((name) => `console.log(Object.keys(${load}('${name}')).sort().join());`).join('');
    const names = await Promise.all(
      NAMES.map(
        async (name) =>
          `${Object.keys(await import(name))
            .sort()
            .join()}\n`,
      ),
    );
    expect(await node([`--input-type=${type}`, '-e', program])).toEqual({
      status: 0,
      stdout: names.join(''),
      stderr: '',
    });
  });

  test('the core and the simulator load no parser of files, no command, no addon and no other back end', async () => {
    const { stdout, stderr } = await node(['--input-type=module', '-e', LOADED]);
    const loaded = stdout.replaceAll('\\', '/').split('\n');
    expect(loaded, stderr).toContainEqual(expect.stringContaining('/dist/board/board.js'));
    expect(loaded).toContainEqual(expect.stringContaining('/node_modules/rxjs/'));
    const heavy =
      /node_modules\/(yaml|@?serialport|commander)\/|rx_gpib\.node|dist\/(drivers\/\w+|protocols|serve|cli)\//;
    expect(loaded.filter((file) => heavy.test(file))).toEqual([]);
  });
});
