import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(`src/${path}`, import.meta.url));
const project = (name, include, exclude = []) => ({ extends: true, test: { name, include, exclude } });

export default defineConfig({
  resolve: {
    alias: [
      { find: /^rx-gpib$/, replacement: source('index.ts') },
      { find: /^rx-gpib\/(\w+)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    maxConcurrency: 40,
    projects: [
      project('default', ['{marbles,test,examples}/**/*.test.ts'], ['test/{peers,install}/**']),
      project('install', ['test/install/**/*.test.ts']),
      project('peers', ['test/peers/**/*.test.ts']),
    ],
  },
});
