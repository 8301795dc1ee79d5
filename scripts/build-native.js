// Builds the addon and the C library, unless they are up to date. It runs during an install, so it imports no package.
//   --optional    with no compiler it does nothing, and a failed build is only a warning
//   --with-tests  also builds the libraries that the tests load, which only Linux has. A failure to do so is an error
// RX_GPIB_REQUIRE_NATIVE overrules --optional. So does RX_GPIB_BUILD_FROM_SOURCE, which also passes over a prebuilt addon.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BUILT, isUpToDate, PLATFORM, rebuild, ROOT } from './native/stamp.js';
import { findNodeGyp, missingTools, NODE_PREFIX } from './native/tools.js';

const { env } = process;
const PREBUILT = join(ROOT, 'prebuilds', PLATFORM);
const ADDON = 'rx_gpib.node';
const LOG = join(ROOT, 'build', 'node-gyp.log');

const optional = process.argv.includes('--optional') && !env.RX_GPIB_REQUIRE_NATIVE && !env.RX_GPIB_BUILD_FROM_SOURCE;
const withTests = process.argv.includes('--with-tests') && process.platform === 'linux';
const mayFail = optional && !withTests;

/** In a process of its own, which an addon for a newer processor would end. */
const loads = (file) =>
  spawnSync(process.execPath, ['-e', 'require(process.argv[1])', file], { stdio: 'ignore' }).status === 0;

/** Judges the folder that the package would load from. */
function needsBuild() {
  if (withTests || env.RX_GPIB_BUILD_FROM_SOURCE || existsSync(join(BUILT, ADDON)))
    return !isUpToDate(BUILT, withTests);
  return !isUpToDate(PREBUILT) || !loads(join(PREBUILT, ADDON));
}

function nodeGyp(...words) {
  const { status, error, stdout, stderr } = spawnSync(process.execPath, [findNodeGyp(), '--loglevel=error', ...words], {
    cwd: ROOT,
    stdio: mayFail ? 'pipe' : ['ignore', process.stderr, process.stderr],
    maxBuffer: Infinity,
    // A target that fails does not cost the user the others.
    env: { ...env, MAKEFLAGS: '--silent --keep-going' },
  });
  if (status === 0) return;
  if (error || !mayFail) throw error ?? new Error(`node-gyp ${words[0]} failed.`);
  mkdirSync(join(LOG, '..'), { recursive: true });
  writeFileSync(LOG, Buffer.concat([stdout, stderr]));
  throw new Error(`The reason is in ${LOG}.`);
}

function build() {
  // Without this node-gyp downloads the headers, which an offline computer cannot do.
  const headers = NODE_PREFIX && !env.npm_config_nodedir ? [`--nodedir=${NODE_PREFIX}`] : [];
  nodeGyp('configure', ...headers, '--', `-Dwith_tests=${Number(withTests)}`);
  nodeGyp('build', '--jobs=max');
}

try {
  if (needsBuild()) {
    const missing = missingTools();
    if (missing.length === 0) await rebuild(BUILT, { withTests }, build);
    else if (!optional) throw new Error(`Install ${new Intl.ListFormat('en-GB').format(missing)}.`);
  }
} catch (error) {
  console.error(`rx-gpib: the native code, which gpib0 and C programs need, was not built. ${error.message}`);
  if (!mayFail) process.exitCode = 1;
}
