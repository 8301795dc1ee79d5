import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { API_FILE, readSurface } from './surface.js';

let surface: ReturnType<typeof readSurface>;
beforeAll(() => void (surface = readSurface()));

test('docs/api.txt lists the public API as it is; `npm run api` brings it up to date', () => {
  expect(surface.list).toBe(readFileSync(API_FILE, 'utf8').replaceAll('\r\n', '\n'));
});

test('every export, and every member of a public type, has a doc comment', () => {
  expect(surface.undocumented).toEqual([]);
});

test('every type that a public signature names can be imported from an entry point', () => {
  expect(surface.unexported).toEqual([]);
});
