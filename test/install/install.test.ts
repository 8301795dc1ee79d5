// Installs the package into empty folders outside the checkout, in each way that a user may, and uses it there.
import { copyFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openBoard } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import { builtInBench } from 'rx-gpib/sim';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { ROOT } from '../docs/process.js';
import { Prologix, serveAdapter } from '../prologix/support.js';
import { makeBarePath, makeProject, makeRepository, outputOf, PATIENCE, shellIn } from './project.js';

vi.setConfig({ testTimeout: PATIENCE, hookTimeout: PATIENCE });

const READINGS = { status: 0, stdout: '1.50\n1.50\n1.50\n', stderr: '' };
/** `--no` keeps npx from fetching a package of that name, should the installed one lack its command. */
const RX_GPIB = ['npx', '--no', '--', 'rx-gpib'];
const tool = (name: string) => join(ROOT, 'node_modules/.bin', name);

let scratch: string;
let tarball: string;

beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'rx-gpib-install-'));
  await outputOf(shellIn(ROOT)(['npm', 'pack', '--pack-destination', scratch]));
  tarball = join(scratch, readdirSync(scratch)[0]);
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Installs before the tests of the present suite. The folder's name has a space, as many on real machines do. */
function installed(name: string, words: () => string[] | Promise<string[]>, { compiler = true } = {}) {
  const folder = () => join(scratch, `${name} project`);
  let shell: ReturnType<typeof shellIn>;
  beforeAll(async () => {
    shell = shellIn(makeProject(folder()), compiler ? {} : { PATH: makeBarePath(join(scratch, 'bin')) });
    await outputOf(shell(['npm', 'install', ...(await words())]));
  });
  const run: typeof shell = (...command) => shell(...command);
  return { run, folder, product: (file: string) => join(folder(), 'node_modules/rx-gpib/build/Release', file) };
}

type Project = ReturnType<typeof installed>;

function worksWithoutAddon({ run }: Project) {
  test('a pipeline runs on the simulator', async () => {
    expect(await run(['node', 'pipeline.mjs', 'sim'])).toEqual(READINGS);
  });

  test('a pipeline runs through a VXI-11 gateway', async ({ onTestFinished }) => {
    const board = openBoard('sim');
    onTestFinished(() => board.close());
    const { port } = await serveVxi11(board, { port: 0, portmapper: false });
    expect(await run(['node', 'pipeline.mjs', `vxi11://127.0.0.1:${port}`])).toEqual(READINGS);
  });

  test('a pipeline runs through a Prologix on the network', async ({ onTestFinished }) => {
    const adapter = await serveAdapter(new Prologix(builtInBench()));
    onTestFinished(adapter.close);
    expect(await run(['node', 'pipeline.mjs', adapter.target])).toEqual(READINGS);
  });

  test('npx rx-gpib works', async () => {
    const identity = await outputOf(run([...RX_GPIB, 'query', '22', '*IDN?', '--board', 'sim']));
    expect(identity).toBe('rx-gpib,Simulated multimeter,22,1.0\n');
  });

  test('require() works', async () => {
    expect(await outputOf(run(['node', 'required.cjs']))).toBe('A,B,0,1 function function\n');
  });
}

/** The installed addon loads the installed C library, whose board is the installed simulator. */
async function expectAddon({ run, product }: Project) {
  const command = [...RX_GPIB, 'run', '--board', 'sim', '--', 'node', 'pipeline.mjs', 'gpib0'];
  expect(await run(command, { RX_GPIB_LIBRARY: product('ni488.so') })).toEqual(READINGS);
}

function lacksAddon({ run, product }: Project) {
  test('gpib0 says how to get the addon', async () => {
    expect(existsSync(product('rx_gpib.node'))).toBe(false);
    expect(await run(['node', 'pipeline.mjs', 'gpib0'])).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/^EDVR .*addon.* not built.*compiler.*`npm rebuild rx-gpib`/),
    });
  });
}

describe('the tarball', () => {
  test('passes publint', async () => {
    expect(await outputOf(shellIn(scratch)([tool('publint'), 'run', tarball, '--strict']))).toContain('All good');
  });

  test('passes attw', async () => {
    expect(await outputOf(shellIn(scratch)([tool('attw'), tarball, '--profile', 'esm-only']))).toContain('rx-gpib/sim');
  });
});

describe('installed from the tarball', () => {
  const project = installed('tarball', () => [tarball]);
  worksWithoutAddon(project);
  test('a pipeline runs through the addon', () => expectAddon(project));

  test('every command loads, with only the declared dependencies', async () => {
    const main = ['node', 'node_modules/.bin/rx-gpib'];
    const [, list] = (await outputOf(project.run([...main, '--help']))).split('Commands:');
    const commands = [...list.split('\n\n')[0].matchAll(/^ {2}(\w+)/gm)].map(([, name]) => name);
    expect(commands).toContain('log');
    for (const name of commands.filter((one) => one !== 'help'))
      expect(await outputOf(project.run([...main, name, '--help']))).toContain(`Usage: rx-gpib ${name}`);
  });

  test.for([
    ['an ES module and CommonJS', ['--module', 'nodenext', 'typed.mts', 'typed.cts']],
    ['a bundler', ['--module', 'preserve', 'typed.ts']],
  ] as const)("the types resolve under a strict tsc, for %s, without Node's own", async ([, words]) => {
    for (const copy of ['typed.mts', 'typed.cts'])
      copyFileSync(join(project.folder(), 'typed.ts'), join(project.folder(), copy));
    const strict = ['--strict', '--exactOptionalPropertyTypes', '--noEmit', '--target', 'es2022'];
    expect(await outputOf(project.run([tool('tsc'), ...strict, ...words]))).toBe('');
  });
});

describe('installed from a git URL', () => {
  const project = installed('git', async () => ['rxjs', await makeRepository(join(scratch, 'repository'))]);
  worksWithoutAddon(project);
  test('a pipeline runs through the addon', () => expectAddon(project));
});

describe('installed with no compiler', () => {
  const project = installed('bare', () => [tarball], { compiler: false });
  worksWithoutAddon(project);
  lacksAddon(project);
});

describe('installed with install scripts blocked, and no optional package', () => {
  const project = installed('blocked', () => [tarball, '--ignore-scripts', '--omit=optional']);
  worksWithoutAddon(project);
  lacksAddon(project);

  test('a serial adapter says how to get its package', async () => {
    const { stderr } = await project.run(['node', 'pipeline.mjs', `prologix:${join(project.folder(), 'no-port')}`]);
    expect(stderr).toMatch(/^EDVR .*`npm install serialport`/);
  });

  test('the remedy brings the addon', async () => {
    await outputOf(project.run(['npm', 'rebuild', 'rx-gpib']));
    await expectAddon(project);
  });
});
