// Makes the package's tarball, with prebuilt native code, and prints its path. It publishes nothing.
//   npm run release                           for every platform
//   npm run release -- win32-x64 linux-arm    for these only
// All is built afresh in a temporary folder, so nothing stale gets in and no binary is left in the project.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { rebuild, ROOT } from './native/stamp.js';
import { NODE_PREFIX } from './native/tools.js';
import { installPackages } from './packages.js';
import { PLATFORMS } from './release/platforms.js';
import { output } from './release/programs.js';

const GENERATED = ['dist', 'prebuilds'];

function choose(words) {
  const known = [...PLATFORMS.keys()];
  const wrong = words.find((word) => !PLATFORMS.has(word));
  if (wrong !== undefined) throw new Error(`"${wrong}" is not a platform. Name none, or any of ${known.join(', ')}.`);
  return known.filter((name) => words.length === 0 || words.includes(name));
}

async function stageSources(stage) {
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const path of ['README.md', 'LICENSE', ...manifest.files.filter((one) => !GENERATED.includes(one))])
    cpSync(join(ROOT, path), join(stage, path), { recursive: true });
  // The other scripts need a clone, and npm would run `prepare` as it packs.
  const scripts = { install: manifest.scripts.install };
  writeFileSync(join(stage, 'package.json'), `${JSON.stringify({ ...manifest, scripts }, null, 2)}\n`);
  await output('npm', ['run', '--silent', 'build:ts', '--', '--outDir', join(stage, 'dist')], { cwd: ROOT });
}

async function release(words, scratch) {
  const platforms = choose(words);
  if (process.platform !== 'linux') throw new Error('A release is made on Linux, for every platform.');
  if (!NODE_PREFIX) throw new Error('This Node has no headers in include/node. Debian has them in libnode-dev.');
  const builders = platforms.map((platform) => [platform, PLATFORMS.get(platform)()]);
  installPackages();
  const stage = join(scratch, 'package');
  console.error('Compiling the TypeScript.');
  await stageSources(stage);
  for (const [platform, build] of builders) {
    console.error(`Building for ${platform}.`);
    const folder = join(stage, 'prebuilds', platform);
    mkdirSync(folder, { recursive: true });
    await rebuild(folder, { platform }, () => build(folder, join(scratch, platform)));
  }
  const destination = resolve(process.env.npm_config_pack_destination ?? ROOT);
  const name = await output('npm', ['pack', '--loglevel=error', '--pack-destination', destination], { cwd: stage });
  return join(destination, name.trim());
}

const scratch = mkdtempSync(join(tmpdir(), 'rx-gpib-release-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
process.on('SIGINT', () => process.exit(130));
try {
  console.log(await release(process.argv.slice(2), scratch));
} catch (error) {
  console.error(`release: ${error.message}${error.stdout ?? ''}`);
  process.exitCode = 1;
}
