// Cross-builds the addon and the C library. zig serves Linux and macOS with no SDK, and mingw-w64 serves Windows.
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ROOT } from '../native/stamp.js';
import { NODE_PREFIX } from '../native/tools.js';
import { fromCondaForge, fromDebian, inParallel, output } from './programs.js';

const MINGW = 'x86_64-w64-mingw32';
const MINGW_NOTICE = '/usr/share/doc/mingw-w64-common/copyright';

/** What node-gyp builds from, so that the two cannot differ. */
function recipe(folder) {
  const { sources, defines = [] } = JSON.parse(readFileSync(join(ROOT, folder, 'sources.gypi'), 'utf8'));
  return { sources: sources.map((file) => join(folder, file)), defines: defines.map((name) => `-D${name}`) };
}

const run = ([file, ...words]) => output(file, words, { cwd: ROOT });

async function compileAddon(compiler, scratch) {
  const { sources, defines } = recipe('native/addon');
  const headers = ['-isystem', join(NODE_PREFIX, 'include/node'), '-isystem', 'node_modules/node-addon-api'];
  const flags = ['-std=c++17', '-O2', '-DBUILDING_NODE_EXTENSION', ...defines, ...headers];
  const objectOf = (source) => join(scratch, `${basename(source)}.o`);
  mkdirSync(scratch, { recursive: true });
  await inParallel(sources, (source) => run([...compiler, ...flags, '-c', source, '-o', objectOf(source)]));
  return sources.map(objectOf);
}

function zig(target) {
  const programs = join(fromCondaForge('zig=0.15.2'), 'bin');
  const program = readdirSync(programs).find((name) => name.endsWith('zig'));
  const compiler = (language) => [join(programs, program), language, '-target', target, '-fPIC', '-g0'];
  const { sources } = recipe('native/ni488');
  return {
    async addon(folder, scratch, flags) {
      const objects = await compileAddon([...compiler('c++'), '-fvisibility=hidden'], scratch);
      await run([...compiler('c++'), '-O2', '-shared', '-s', ...objects, ...flags, '-o', join(folder, 'rx_gpib.node')]);
    },
    library: (file, flags) =>
      run([...compiler('cc'), '-std=c11', '-D_GNU_SOURCE', '-O2', '-shared', '-s', ...sources, ...flags, '-o', file]),
  };
}

const linux = (target) => () => {
  const { addon, library } = zig(target);
  const common = ['-pthread', '-ldl', '-Wl,-z,nodelete'];
  const libraries = {
    'ni488.so': [],
    'libgpib.so.0': ['-DRX_GPIB_LIBGPIB', '-Wl,--version-script=native/ni488/libgpib.map'],
  };
  return async (folder, scratch) => {
    await addon(folder, scratch, [...common, '-Wl,--version-script=scripts/release/addon.map']);
    await inParallel(Object.entries(libraries), ([name, flags]) =>
      library(join(folder, name), [...common, `-Wl,-soname,${name}`, ...flags]),
    );
  };
};

const macOs = (target) => () => {
  const { addon, library } = zig(target);
  return async (folder, scratch) => {
    await addon(folder, scratch, ['-undefined', 'dynamic_lookup', '-Wl,-install_name,rx_gpib.node']);
    await library(join(folder, 'ni488.dylib'), ['-Wl,-install_name,@rpath/ni488.dylib']);
  };
};

/**
 * An import library would tie the addon to a host named node.exe, which Electron is not. This source fills the addon's
 * imports from whichever program loaded it. binutils' delay loading is no way out: it loses floating-point arguments.
 */
const hostImports = (names) => `#include <windows.h>
extern "C" { FARPROC ${names.map((name) => `__imp_${name}`).join(', ')}; }
__attribute__((constructor(101))) static void bindToHost() {
  const HMODULE host = GetModuleHandleW(nullptr);
${names.map((name) => `  __imp_${name} = GetProcAddress(host, "${name}");`).join('\n')}
}
`;

/** Gives the C++ compiler for Windows. */
export function mingw() {
  fromDebian('g++-mingw-w64-x86-64-posix', `${MINGW}-g++-posix`);
  return `${MINGW}-g++-posix`;
}

function windows() {
  const compiler = mingw();
  return async (folder, scratch) => {
    const objects = await compileAddon([compiler], scratch);
    const wanted = await run([`${MINGW}-nm`, '--undefined-only', ...objects]);
    const host = join(scratch, 'host.cc');
    writeFileSync(host, hostImports([...new Set(wanted.match(/(?<=__imp_)(napi|node_api)_\w+/g))]));
    await run([compiler, '-O2', '-shared', '-static', '-s', ...objects, host, '-o', join(folder, 'rx_gpib.node')]);
    // Its run-time library is linked in, and the licence of that asks for a notice.
    if (existsSync(MINGW_NOTICE)) copyFileSync(MINGW_NOTICE, join(folder, 'mingw-w64-notice.txt'));
  };
}

/**
 * Each sets up its compiler, and gives a function that fills a folder. A target ends in the oldest glibc or macOS that
 * it runs on.
 */
export const PLATFORMS = new Map([
  ['linux-x64', linux('x86_64-linux-gnu.2.17')],
  ['linux-arm64', linux('aarch64-linux-gnu.2.17')],
  ['linux-arm', linux('arm-linux-gnueabihf.2.28')],
  ['win32-x64', windows],
  ['darwin-x64', macOs('x86_64-macos.10.15')],
  ['darwin-arm64', macOs('aarch64-macos.11.0')],
]);
