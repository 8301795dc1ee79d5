// Builds the addon and the C library, unless they are up to date. It runs during an install, so it imports no package.
//   --optional    a failure is only a warning, unless RX_GPIB_REQUIRE_NATIVE is set
//   --with-tests  also builds the libraries that the tests load
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const stampFile = join(root, 'build', 'Release', 'sources.json');
const nodeFolder = dirname(realpathSync(process.execPath));
const firstExisting = (paths) => paths.find((path) => path && existsSync(path));

function fingerprint(withTests) {
  const hash = createHash('sha256').update(`${process.platform} ${process.arch}`);
  const sources = (withTests ? ['native', 'test/native'] : ['native'])
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file)))
    .filter((file) => /\.(c|cc|cpp|h|def|inc|map|gypi)$/.test(file));
  for (const file of ['binding.gyp', ...sources.sort()]) hash.update(file).update(readFileSync(join(root, file)));
  return hash.digest('hex');
}

function isUpToDate(withTests) {
  try {
    const built = JSON.parse(readFileSync(stampFile, 'utf8'));
    return (
      (built.withTests || !withTests) &&
      built.products.every((file) => existsSync(join(dirname(stampFile), file))) &&
      built.fingerprint === fingerprint(built.withTests)
    );
  } catch {
    return false;
  }
}

function findNodeGyp() {
  const npm = process.env.npm_execpath;
  const npmFolders = [
    ...(npm ? [join(dirname(npm), '..')] : []),
    join(nodeFolder, '../lib/node_modules/npm'),
    join(nodeFolder, 'node_modules/npm'),
    ...['/usr/local/lib', '/opt/homebrew/lib', '/usr/lib'].map((prefix) => join(prefix, 'node_modules/npm')),
  ];
  const found = firstExisting([
    process.env.npm_config_node_gyp,
    ...npmFolders.map((folder) => join(folder, 'node_modules/node-gyp/bin/node-gyp.js')),
    '/usr/share/nodejs/node-gyp/bin/node-gyp.js',
  ]);
  if (!found) throw new Error('node-gyp was not found; it comes with npm');
  return found;
}

/** Without this node-gyp downloads the headers, which an offline machine cannot do. Node for Windows brings none. */
function localHeaders() {
  const prefix = dirname(nodeFolder);
  const usable = !process.env.npm_config_nodedir && existsSync(join(prefix, 'include/node/node_api.h'));
  return usable ? [`--nodedir=${prefix}`] : [];
}

function nodeGyp(...parameters) {
  const { status, error } = spawnSync(process.execPath, [findNodeGyp(), '--loglevel=error', ...parameters], {
    cwd: root,
    stdio: ['ignore', process.stderr, process.stderr],
    // A target that fails does not cost the user the others.
    env: { ...process.env, MAKEFLAGS: '--silent --keep-going' },
  });
  if (status !== 0) throw error ?? new Error(`node-gyp ${parameters[0]} failed`);
}

function build(withTests) {
  const sources = fingerprint(withTests);
  rmSync(stampFile, { force: true });
  nodeGyp('configure', ...localHeaders(), '--', `-Dwith_tests=${Number(withTests)}`);
  nodeGyp('build', '--jobs=max');
  const products = readdirSync(dirname(stampFile)).filter((file) => /\.(node|so|dylib|dll)$/.test(file));
  writeFileSync(stampFile, JSON.stringify({ withTests, products, fingerprint: sources }));
}

try {
  const withTests = process.argv.includes('--with-tests');
  if (!isUpToDate(withTests)) build(withTests);
} catch (error) {
  console.error(
    `rx-gpib: the native code was not built (${error.message}). The simulator and the network and serial adapters ` +
      'work without it. For a plug-in or USB board, install a C++ compiler, make and Python, then run "npm rebuild rx-gpib".',
  );
  if (!process.argv.includes('--optional') || process.env.RX_GPIB_REQUIRE_NATIVE) process.exitCode = 1;
}
