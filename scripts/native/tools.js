// What node-gyp needs. Looking for it first spares a computer with no compiler a download and a page of errors.
import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

const { env } = process;
const nodeFolder = dirname(realpathSync(process.execPath));

/** A variable such as CXX may hold several words. */
const runs = (command) => command && spawnSync(`${command} --version`, { shell: true, stdio: 'ignore' }).status === 0;

const hasVisualStudio = () =>
  env.VCINSTALLDIR || existsSync(join(env['ProgramFiles(x86)'] ?? '', 'Microsoft Visual Studio/Installer/vswhere.exe'));

const UNIX_TOOLS = {
  'a C++ compiler': () => runs(env.CXX ?? 'g++') && runs(env.CC ?? 'cc'),
  make: () => [env.MAKE, 'make', 'gmake'].some(runs),
  Python: () => [env.NODE_GYP_FORCE_PYTHON, env.npm_config_python, env.PYTHON, 'python3', 'python'].some(runs),
};
const TOOLS = process.platform === 'win32' ? { "Visual Studio's Build Tools for C++": hasVisualStudio } : UNIX_TOOLS;

export const missingTools = () => Object.keys(TOOLS).filter((name) => !TOOLS[name]());

/** The folder above include/node, if this Node has its headers. Node for Windows has none. */
export const NODE_PREFIX = [dirname(nodeFolder)].find((prefix) => existsSync(join(prefix, 'include/node/node_api.h')));

export function findNodeGyp() {
  const npmFolders = [
    ...(env.npm_execpath ? [join(dirname(env.npm_execpath), '..')] : []),
    join(nodeFolder, '../lib/node_modules/npm'),
    join(nodeFolder, 'node_modules/npm'),
    ...['/usr/local/lib', '/opt/homebrew/lib', '/usr/lib'].map((prefix) => join(prefix, 'node_modules/npm')),
  ];
  const found = [
    env.npm_config_node_gyp,
    ...npmFolders.map((folder) => join(folder, 'node_modules/node-gyp/bin/node-gyp.js')),
    '/usr/share/nodejs/node-gyp/bin/node-gyp.js',
  ].find((path) => path && existsSync(path));
  if (!found) throw new Error('node-gyp was not found. It comes with npm.');
  return found;
}
