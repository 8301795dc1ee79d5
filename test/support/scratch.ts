import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';

declare module 'vitest' {
  interface ProvidedContext {
    scratch: string;
  }
}

/** Makes a folder that lasts for the whole run. A test finds it with `inject('scratch')`. */
export function setup(project: TestProject) {
  const folder = mkdtempSync(join(tmpdir(), 'rx-gpib-'));
  project.provide('scratch', folder);
  return () => rmSync(folder, { recursive: true, force: true });
}
