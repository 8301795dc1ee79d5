// Makes a fresh clone ready to run: installs the packages, and builds what is missing or out of date.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { installPackages, run } from './packages.js';

const changed = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);
const lastChange = (folder) =>
  Math.max(...readdirSync(folder, { recursive: true }).map((file) => changed(join(folder, file))));

try {
  installPackages();
  if (changed('dist/index.js') < lastChange('src')) run('npm run --silent build:ts');
  run(`node scripts/build-native.js --optional ${process.argv.includes('--with-tests') ? '--with-tests' : ''}`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
