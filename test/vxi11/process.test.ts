import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { run as runCommand, start } from '../cli/support.js';
import { open, run, servedBench } from './bench.js';

describe('rx-gpib serve', () => {
  it('says where it listens, serves, and ends at Ctrl-C', async () => {
    const serving = start(['serve', '--port', '0', '--no-portmapper']);
    const [target] = await serving.waitFor(/vxi11:\/\/127\.0\.0\.1:\d+/);
    expect(await run(open(target).device(22).query('*IDN?'))).toContain('multimeter');
    expect(await serving.stop()).toMatchObject({ status: 0, stderr: '' });
  });

  it('will not open to a network unless told who may come', async () => {
    const result = await runCommand(['serve', '--host', '0.0.0.0']);
    expect(result).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('needs --allow') });
  });
});

it('lets a program end with its board still open', async () => {
  const program = `
    const { openBoard } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
    openBoard(process.argv[1]).device(22).queryOnSrq('SLOW? 30').subscribe(console.log);`;
  const words = ['--input-type=module', '-e', program, (await servedBench()).target];
  expect((await promisify(execFile)(process.execPath, words, { timeout: 25_000 })).stdout).toBe('slept 30\n');
});
