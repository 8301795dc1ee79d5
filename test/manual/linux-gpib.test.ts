import { test } from 'vitest';
import { runThroughAddon } from './addon.js';
import { CASES } from './cases.js';

test.concurrent.for(CASES)('$name', ({ lines }) => runThroughAddon(lines, { variant: true }));
