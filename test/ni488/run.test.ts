import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { MAIN, run, scratch, start } from '../cli/support.js';
import { sourceOf } from './programs.js';

const shell = (script: string) => ['run', '--', 'sh', '-c', script];
/** Counts the signals that reach it, and ends with that number when it has read a line. */
const COUNTER = `let count = 0;
process.on('SIGINT', () => console.log('signal', ++count));
process.stdin.on('data', () => process.exit(count));
console.log('ready');`;

describe('rx-gpib run', () => {
  test('a program that is built with its flags reaches the board, even from a deep TMPDIR', async (context) => {
    const cwd = scratch(context);
    const TMPDIR = join(cwd, 'deep'.repeat(30));
    mkdirSync(TMPDIR);
    const flags = (await run(['run', '--cflags', '--libs'])).stdout;
    await promisify(execFile)('sh', ['-c', `cc -std=gnu89 -w "$0" -o meter ${flags}`, sourceOf('identify.c')], { cwd });
    expect(await run(['run', '--board', 'sim', '--', './meter'], { cwd, env: { TMPDIR } })).toMatchObject({
      status: 0,
      stdout: 'rx-gpib,Simulated multimeter,22,1.0\n',
      stderr: '',
    });
  });

  test('the program has its arguments and input, its status is passed on, and the socket goes', async (context) => {
    const TMPDIR = scratch(context);
    const script = 'test -S "$RX_GPIB_SOCKET" && read line && echo "$line" "$@"; exit 42';
    const words = ['run', 'sh', '-c', script, 'sh', '--board', 'a b'];
    expect(await run(words, { env: { TMPDIR }, input: 'typed\n' })).toMatchObject({
      status: 42,
      stdout: 'typed --board a b\n',
      stderr: '',
    });
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  test('a program that is killed is reported as a shell would', async () => {
    expect(await run(shell('kill -KILL $$'))).toMatchObject({
      status: 137,
      stderr: expect.stringContaining('SIGKILL'),
    });
  });

  test('a signal is forwarded, and the command dies of it as the program did', async (context) => {
    const TMPDIR = scratch(context);
    const command = start(shell('echo ready; exec sleep 50'), { env: { TMPDIR } });
    await command.waitFor(/ready/);
    expect((await command.stop('SIGTERM')).signal).toBe('SIGTERM');
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  test('Ctrl-C reaches the program once, whether it was for the group or the command alone', async (context) => {
    const words = [MAIN, 'run', '--board', 'sim', '--', process.execPath, '-e', COUNTER];
    const command = spawn(process.execPath, words, { detached: true });
    context.onTestFinished(() => void command.stdin.destroy());
    let output = '';
    command.stdout.on('data', (piece) => (output += piece));
    const seen = (text: string) => context.expect.poll(() => output, { timeout: 20_000 }).toContain(text);
    await seen('ready');
    process.kill(-command.pid!, 'SIGINT');
    await seen('signal 1');
    await sleep(300);
    expect(output).not.toContain('signal 2');
    command.kill('SIGINT');
    await seen('signal 2');
    command.stdin.write('\n');
    expect(await once(command, 'exit')).toEqual([2, null]);
  });

  test.for([
    [['meter'], 127, /not found.*\.\/meter/],
    [['--', '/'], 126, /Cannot run \//],
    [[], 2, /Name the program/],
    [['--board', 'sim:/no/such/file.yaml', '--', 'echo', 'ran'], expect.toBeOneOf([1, 2]), /file\.yaml/],
  ] as const)('%j runs nothing, and says why', async ([words, status, message]) => {
    expect(await run(['run', ...words])).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
  });
});
