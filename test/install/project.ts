import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect } from 'vitest';
import { type Ending, execute, ROOT } from '../docs/process.js';

/** Milliseconds for one step, which may fetch packages and compile the addon on a busy machine. */
export const PATIENCE = 900_000;

type Environment = Record<string, string | undefined>;

const PATH = process.env.PATH!.split(delimiter).filter((folder) => !folder.startsWith(ROOT));
const isFromThisRun = (name: string) =>
  /^(RX_GPIB_|NODE_(PATH|ENV)$|npm_(package|lifecycle)_|npm_config_(local_prefix|allow_scripts)$)/.test(name);

/** A user's shell: it has npm's settings, but none of this checkout's tools or variables. */
const USER: Environment = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !isFromThisRun(name))),
  PATH: PATH.join(delimiter),
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
  npm_config_prefer_offline: 'true',
};

/** Runs commands in a folder, as a user would. */
export const shellIn =
  (cwd: string, env: Environment = {}) =>
  ([file, ...words]: string[], more: Environment = {}) =>
    execute(file, words, { cwd, timeout: PATIENCE, env: { ...USER, ...env, ...more } });

/** The output of a command that must succeed. */
export async function outputOf(command: Promise<Ending>) {
  const { status, stdout, stderr } = await command;
  expect(status, `${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

/** Makes a repository of the files as they are now, committed or not, and gives its URL. */
export async function makeRepository(folder: string) {
  const listing = await outputOf(execute('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']));
  for (const file of listing.split('\0'))
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  for (const words of ['init', 'add --all', 'commit --no-verify --message=test'])
    await outputOf(shellIn(folder)(['git', ...settings.flatMap((one) => ['-c', one]), ...words.split(' ')]));
  return `git+file://${folder}`;
}

/** Makes a project with the programs of consumer/ and no dependency. */
export function makeProject(folder: string) {
  cpSync(join(ROOT, 'test/install/consumer'), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'consumer', private: true }));
  return folder;
}

/** Makes a folder to serve as the whole PATH of a machine that has Node, but no compiler, make or Python. */
export function makeBarePath(folder: string) {
  mkdirSync(folder);
  for (const name of ['node', 'npm', 'npx', 'sh']) {
    const home = PATH.find((one) => existsSync(join(one, name)))!;
    symlinkSync(join(home, name), join(folder, name));
  }
  return folder;
}
