// Makes a fresh clone ready to run: installs the packages, and builds what is missing or out of date.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const run = (command) => execSync(command, { stdio: ['ignore', process.stderr, process.stderr] });
const changed = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);
const lastChange = (folder) =>
  Math.max(...readdirSync(folder, { recursive: true }).map((file) => changed(join(folder, file))));

if (!existsSync('node_modules/.package-lock.json')) run('npm ci --include=dev --no-audit --no-fund');
if (changed('dist/index.js') < lastChange('src')) run('npm run --silent build:ts');
run(`node scripts/build-native.js ${process.argv.includes('--with-tests') ? '--with-tests' : '--optional'}`);
