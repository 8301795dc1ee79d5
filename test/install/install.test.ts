// Installs the package into empty folders outside the checkout, in each way that a user may, and uses it there.
import {
  copyFileSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openBoard } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import { builtInBench } from 'rx-gpib/sim';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { ROOT } from '../docs/process.js';
import { Prologix, serveAdapter } from '../prologix/support.js';
import { makeBarePath, makeProject, makeRepository, outputOf, PATIENCE, shellIn } from './project.js';
import { TRIALS } from './trials.js';

vi.setConfig({ testTimeout: PATIENCE, hookTimeout: PATIENCE });

const READINGS = { status: 0, stdout: '1.50\n1.50\n1.50\n', stderr: '' };
/** `--no` keeps npx from fetching a package of that name, should the installed one lack its command. */
const RX_GPIB = ['npx', '--no', '--', 'rx-gpib'];
const tool = (name: string) => join(ROOT, 'node_modules/.bin', name);

const PLATFORM = `${process.platform}-${process.arch}`;
const PREBUILT = `prebuilds/${PLATFORM}`;
const BUILT = 'build/Release';

let scratch: string;
/** The release, with the addon for this platform. */
let tarball: string;
/** As a platform with no prebuilt addon sees the release. */
let sourceOnly: string;

beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'rx-gpib-install-'));
  await outputOf(shellIn(ROOT)(['npm', 'pack', '--pack-destination', scratch]));
  sourceOnly = join(scratch, 'source-only.tgz');
  renameSync(join(scratch, readdirSync(scratch)[0]), sourceOnly);
  const release = ['npm', 'run', '--silent', 'release', '--pack-destination', scratch, '--', PLATFORM];
  tarball = (await outputOf(shellIn(ROOT)(release))).trim();
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Installs before the tests of the present suite. The folder's name has a space, as many on real machines do. */
function installed(name: string, words: () => string[] | Promise<string[]>, { compiler = true } = {}) {
  const folder = () => join(scratch, `${name} project`);
  let shell: ReturnType<typeof shellIn>;
  beforeAll(async () => {
    shell = shellIn(makeProject(folder()), compiler ? {} : { PATH: makeBarePath(join(scratch, `${name} bin`)) });
    await outputOf(shell(['npm', 'install', ...(await words())]));
  });
  const run: typeof shell = (...command) => shell(...command);
  return { run, folder, file: (...path: string[]) => join(folder(), 'node_modules/rx-gpib', ...path) };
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
async function expectAddon({ run, file }: Project, place = BUILT) {
  expect(await outputOf(run([...RX_GPIB, 'doctor']))).toContain(`${file(place, 'rx_gpib.node')} loads`);
  const command = [...RX_GPIB, 'run', '--board', 'sim', '--', 'node', 'pipeline.mjs', 'gpib0'];
  expect(await run(command, { RX_GPIB_LIBRARY: file(place, 'ni488.so') })).toEqual(READINGS);
}

function lacksAddon({ run, file }: Project) {
  test('gpib0 says how to get the addon', async () => {
    expect(existsSync(file(BUILT, 'rx_gpib.node'))).toBe(false);
    expect(await run(['node', 'pipeline.mjs', 'gpib0'])).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/^EDVR .*addon.* not built.*compiler.*`npm rebuild rx-gpib`/),
    });
  });
}

describe('the release', () => {
  test('refuses a platform that it does not know', async () => {
    expect(await shellIn(ROOT)(['npm', 'run', '--silent', 'release', '--', 'linux-x64', 'windows'])).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/^release: "windows" is not a platform.*win32-x64.*\n$/),
    });
  });

  test.for([
    ['linux-arm', /^release: micromamba is missing.*\n$/],
    ['win32-x64', /^release: .*g\+\+-posix is missing.*apt-get.*\n$/],
  ] as const)('names the tool that %s lacks', async ([platform, message]) => {
    const bare = { PATH: makeBarePath(join(scratch, platform)), XDG_CACHE_HOME: join(scratch, 'cache') };
    const ending = await shellIn(ROOT, bare)(['npm', 'run', '--silent', 'release', '--', platform]);
    expect(ending).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
  });

  test('passes publint', async () => {
    expect(await outputOf(shellIn(scratch)([tool('publint'), 'run', tarball, '--strict']))).toContain('All good');
  });

  test('passes attw', async () => {
    expect(await outputOf(shellIn(scratch)([tool('attw'), tarball, '--profile', 'esm-only']))).toContain('rx-gpib/sim');
  });
});

describe('the release, installed with no compiler and with install scripts blocked', () => {
  const project = installed('prebuilt', () => [tarball, '--ignore-scripts'], { compiler: false });
  test('a pipeline runs through the addon', () => expectAddon(project, PREBUILT));

  test('has only the platform that was named', () =>
    expect(readdirSync(project.file('prebuilds'))).toEqual([PLATFORM]));

  test.for(TRIALS)("on a stand-in for NI's library: %s", async ([name, ending]) => {
    const env = { RX_GPIB_LIBRARY: join(ROOT, BUILT, 'vendor_ni4882.so') };
    expect(await project.run(['node', 'stand-in.mjs', name], env)).toEqual(ending);
  });

  test('`rx-gpib run` stands in for linux-gpib', async () =>
    expect(await project.run([...RX_GPIB, 'run', '--board', 'sim', '--', 'node', 'pipeline.mjs', 'gpib0'])).toEqual(
      READINGS,
    ));

  test.for([
    ['does not load', `${PREBUILT}/rx_gpib.node`],
    ['was made from other sources', 'native/addon/job.h'],
  ])('the install script would build an addon if the prebuilt one %s', async ([, path], { onTestFinished }) => {
    const rebuild = () => project.run(['npm', 'rebuild', 'rx-gpib'], { RX_GPIB_REQUIRE_NATIVE: '1' });
    await outputOf(rebuild());
    const contents = readFileSync(project.file(path));
    onTestFinished(() => writeFileSync(project.file(path), contents));
    writeFileSync(project.file(path), 'changed');
    expect(await rebuild()).toMatchObject({ status: 1, stderr: expect.stringContaining('Install a C++ compiler') });
  });
});

describe('the release, installed with a compiler at hand', () => {
  const project = installed('tarball', () => [tarball]);
  worksWithoutAddon(project);

  test('nothing is compiled unless the user asks, and then that build is used', async () => {
    await expectAddon(project, PREBUILT);
    await outputOf(project.run(['npm', 'rebuild', 'rx-gpib'], { RX_GPIB_BUILD_FROM_SOURCE: '1' }));
    await expectAddon(project, BUILT);
  });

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

describe('installed with no prebuilt addon and no compiler', () => {
  const project = installed('bare', () => [sourceOnly], { compiler: false });
  worksWithoutAddon(project);
  lacksAddon(project);
});

describe('installed with no prebuilt addon, install scripts blocked, and no optional package', () => {
  const project = installed('blocked', () => [sourceOnly, '--ignore-scripts', '--omit=optional']);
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
