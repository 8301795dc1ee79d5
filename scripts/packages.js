import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './native/stamp.js';

/** Runs a command line in the project, and leaves standard output to the script that follows. */
export const run = (command) => execSync(command, { cwd: ROOT, stdio: ['ignore', process.stderr, process.stderr] });

/** Installs the packages of a fresh clone. None needs its install script, and the callers build what they need. */
export function installPackages() {
  if (!existsSync(join(ROOT, 'node_modules/.package-lock.json')))
    run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error');
}
