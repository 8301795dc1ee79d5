import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { SLOWNESS } from './test/support/node.ts';
import { SkippedTests } from './test/support/skipped.js';

const source = (path) => fileURLToPath(new URL(`src/${path}`, import.meta.url));
const project = (name, include, more) => ({ extends: true, test: { name, include, ...more } });

export default defineConfig({
  resolve: {
    alias: [
      { find: /^rx-gpib$/, replacement: source('index.ts') },
      { find: /^rx-gpib\/(\w+)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: {
    // Each limit is there to end a hang. None is so near that a busy machine reaches it.
    testTimeout: 120_000 * SLOWNESS,
    hookTimeout: 120_000 * SLOWNESS,
    expect: { poll: { timeout: 30_000 * SLOWNESS } },
    maxConcurrency: 40,
    slowTestThreshold: 10_000,
    reporters: ['default', new SkippedTests()],
    projects: [
      project('default', ['{marbles,test,examples}/**/*.test.ts'], {
        exclude: ['test/{peers,install,windows}/**'],
        // Much of a file's time goes on waiting, so two cores have room for more than two.
        maxWorkers: Math.max(4, availableParallelism()),
        // A worker loads the source once, for all its files. So a test must undo what it changes.
        isolate: false,
        unstubEnvs: true,
        // Import CommonJS as Node does. Vitest's own way puts a proxy in front of every use of RxJS.
        deps: { interopDefault: false },
        globalSetup: 'test/support/scratch.ts',
        setupFiles: 'test/support/set-up.ts',
        // No test uses TLS, and Node reads these certificates at every start: a tenth of a second for each child.
        env: { NODE_EXTRA_CA_CERTS: '' },
      }),
      project('install', ['test/install/**/*.test.ts']),
      project('windows', ['test/windows/**/*.test.ts']),
      project('peers', ['test/peers/**/*.test.ts']),
    ],
  },
});
