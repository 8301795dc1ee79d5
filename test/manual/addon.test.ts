import { test } from 'vitest';
import { runThroughAddon } from './addon.js';
import { CASES } from './cases.js';

test.concurrent.for(CASES)('%s', ([, lines]) => runThroughAddon(lines, { closeOffline: true }));
