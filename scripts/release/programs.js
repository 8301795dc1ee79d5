// Runs the programs that a release needs, and installs those that are missing.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { promisify } from 'node:util';

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'rx-gpib');

const onPath = (name) => (process.env.PATH ?? '').split(delimiter).some((one) => existsSync(resolve(one, name)));

/** Gives the program's output. A failure carries what it printed. */
export const output = async (file, words, options) =>
  (await promisify(execFile)(file, words, { maxBuffer: Infinity, ...options })).stdout;

/** Works through the items on all cores. After a failure it starts no more, and lets those under way end. */
export async function inParallel(items, work) {
  const waiting = [...items];
  const failures = [];
  const lane = async () => {
    while (waiting.length > 0 && failures.length === 0) await work(waiting.shift()).catch((one) => failures.push(one));
  };
  await Promise.all(Array.from({ length: availableParallelism() }, lane));
  if (failures.length > 0) throw failures[0];
}

function install([file, ...words]) {
  const { status } = spawnSync(file, words, { stdio: ['inherit', process.stderr, process.stderr] });
  if (status !== 0) throw new Error(`This failed: ${[file, ...words].join(' ')}`);
}

/** Makes sure of a program that Debian has in the given package. */
export function fromDebian(name, program) {
  if (onPath(program)) return;
  const asRoot = process.getuid?.() === 0 ? [] : ['sudo'];
  if (![...asRoot, 'apt-get'].every(onPath))
    throw new Error(
      `${program} is missing, and cannot be installed without apt-get as root. Debian has it in ${name}.`,
    );
  console.error(`Installing ${name} from Debian.`);
  const apt = [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', '-o', 'Acquire::Retries=3'];
  install([...apt, 'update']);
  install([...apt, '-o', 'DPkg::Lock::Timeout=600', 'install', '-y', '--no-install-recommends', name]);
}

/** Gives the folder of a package such as `zig=0.15.2`, which is kept in the user's cache. */
export function fromCondaForge(name, platform) {
  const folder = join(CACHE, [...name.split('='), ...(platform ? [platform] : [])].join('-'));
  const whole = join(folder, '.installed');
  if (existsSync(whole)) return folder;
  if (!onPath('micromamba'))
    throw new Error(`micromamba is missing. Install it and put it on PATH: it fetches ${name} from conda-forge.`);
  console.error(`Installing ${name} from conda-forge into ${folder}.`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(CACHE, { recursive: true });
  const source = ['--override-channels', '--channel', 'conda-forge', ...(platform ? ['--platform', platform] : [])];
  install(['micromamba', 'create', '--yes', '--quiet', '--prefix', folder, ...source, name]);
  writeFileSync(whole, '');
  return folder;
}
