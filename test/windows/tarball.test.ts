// Runs on Windows, where .ci/windows has installed the release with scripts blocked, and a stand-in as ni4882.dll.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { execute, node } from '../docs/process.js';
import { TRIALS } from '../install/trials.js';

const cwd = process.env.INSTALLED!;
const home = join(cwd, 'node_modules/rx-gpib');
const [[, QUERIES]] = TRIALS;

const trial = (name: string, env = {}) => node(['stand-in.mjs', name], { cwd, env: { ...process.env, ...env } });

/** A line as it is typed into cmd.exe. */
const typed = (line: string, env = {}) =>
  execute(line.replace(/^rx-gpib/, 'node_modules\\.bin\\rx-gpib'), [], {
    cwd,
    shell: true,
    env: { ...process.env, ...env },
  });

describe('the prebuilt addon', () => {
  test.for(TRIALS)('%s', async ([name, ending]) => expect(await trial(name)).toEqual(ending));

  test.for(TRIALS.slice(0, 2))('%s, on a library that has no timer and one wait', async ([name, ending]) =>
    expect(await trial(name, { NI_MODE: 'notimer,stopcnt,ewip' })).toEqual(ending),
  );

  test('loads in a host that is not named node.exe', async () => {
    const host = join(cwd, 'electron.exe');
    copyFileSync(process.execPath, host);
    expect(await execute(host, ['stand-in.mjs', 'queries'], { cwd, env: {} })).toEqual(QUERIES);
  });

  test('loads a library from a folder whose name is not ASCII', async () => {
    const library = join(cwd, 'Meßgeräte 計測', 'other.dll');
    mkdirSync(join(library, '..'));
    copyFileSync(join(process.env.SystemRoot!, 'system32/ni4882.dll'), library);
    expect(await trial('queries', { RX_GPIB_LIBRARY: library })).toEqual(QUERIES);
  });

  test('satisfies the install script', async () => {
    const { status, stderr } = await typed('npm rebuild rx-gpib --no-bin-links', { RX_GPIB_REQUIRE_NATIVE: '1' });
    expect(status, stderr).toBe(0);
    expect(existsSync(join(home, 'build'))).toBe(false);
  });
});

describe('the command in cmd.exe', () => {
  test('asks an instrument', async () =>
    expect(await typed('rx-gpib query 22 "*IDN?"')).toMatchObject({
      status: 0,
      stdout: 'STANDIN,NI4882,0,1\n',
    }));

  test.for(["query 22 '*IDN?'", "write 22 'VOLT 1'", "log 22 'MEAS? 10' --count 1"])(
    'sends nothing for %s, whose quotes cmd.exe leaves in',
    async (line) =>
      expect(await typed(`rx-gpib ${line} --verbose`)).toEqual({
        status: 2,
        stdout: '',
        stderr: expect.stringMatching(/^rx-gpib: .*double quotes.*\n$/),
      }),
  );

  test.for(['', '--force'])('gives --out a.csv and --trace A.csv no common file %s', async (force) => {
    const { status, stderr } = await typed(`rx-gpib log 22 "SLOW? 1" --count 1 --out a.csv --trace A.csv ${force}`);
    expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining('both name') });
    expect(readdirSync(cwd).filter((file) => /\.csv$/.test(file))).toEqual([]);
  });

  test('logs by SRQ', async () => {
    expect((await typed('rx-gpib log 22 "SLOW? 5" --srq --count 3 --out night.txt --format csv')).status).toBe(0);
    expect(readFileSync(join(cwd, 'night.txt'), 'utf8').match(/1\.25/g)!.length).toBeGreaterThanOrEqual(3);
  });
});

describe('messages fit the system', () => {
  const FOREIGN = /dialout|sudo|udev|\bmake\b|\/dev\//;

  test('doctor finds the addon and the library', () => {
    // No pipe: listing USB devices starts Wine's desktop process, which would inherit it and may never close it.
    spawnSync('node_modules\\.bin\\rx-gpib doctor >doctor.txt', { cwd, shell: true, stdio: 'ignore' });
    const stdout = readFileSync(join(cwd, 'doctor.txt'), 'utf8');
    expect(stdout).toMatch(/ok .*prebuilds\\win32-x64\\rx_gpib\.node loads.*\n.*ok .*ni4882\.dll loads/);
    expect(stdout).not.toMatch(FOREIGN);
  });

  test('a serial port that is missing', async () => {
    const { stderr } = await typed('rx-gpib query 22 "*IDN?" --board prologix:COM99');
    expect(stderr).toContain('COM99 did not open');
    expect(stderr).not.toMatch(FOREIGN);
  });

  test('an addon that is missing', async ({ onTestFinished }) => {
    const [there, away] = [join(home, 'prebuilds'), join(cwd, 'prebuilds')];
    renameSync(there, away);
    onTestFinished(() => renameSync(away, there));
    const { stderr } = await typed('rx-gpib query 22 "*IDN?"');
    expect(stderr).toContain('Visual Studio');
    expect(stderr).not.toMatch(FOREIGN);
  });
});
