// Writes docs/api.txt from the declarations in dist/, which it builds first.
import { execSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { API_FILE, readSurface } from '../test/api/surface.js';

execSync('npm run --silent build:ts', { stdio: 'inherit' });
const { list, undocumented } = readSurface();
writeFileSync(API_FILE, list);
for (const name of undocumented) console.error(`No doc comment: ${name}`);
