import { aroundEach, beforeEach } from 'vitest';
import { type Need, needs, skipper } from './needs.js';

/** What every test of a folder needs. */
const FOLDERS: [RegExp, Need][] = [
  [/^test\/native\//, 'native'],
  [/^test\/ni488\//, 'compiler'],
];

aroundEach((runTest, { skip }) => skipper.run(skip, runTest));

beforeEach(({ task }) => {
  for (const [folder, need] of FOLDERS) if (folder.test(task.file.name)) needs(need);
});
