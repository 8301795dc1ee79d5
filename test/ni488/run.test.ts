import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { HEADER_FOLDER, LIBGPIB_FILE } from '../../src/serve/ni488/library.js';
import { MAIN, run, scratch, start } from '../cli/support.js';
import { blocksOf, readPage } from '../docs/pages.js';
import { sourceOf } from './programs.js';

const shell = (script: string) => ['run', '--', 'sh', '-c', script];
/** Counts the signals that reach it, and ends with that number when it has read a line. */
const COUNTER = `let count = 0;
process.on('SIGINT', () => console.log('signal', ++count));
process.stdin.on('data', () => process.exit(count));
console.log('ready');`;

const VARIABLES = ['ibsta', 'iberr', 'ibcnt', 'ibcntl'];
/** What linux-gpib 4.3.7 exports beside those. */
const FUNCTIONS = `AllSPoll AllSpoll AsyncIbcnt AsyncIbcntl AsyncIberr AsyncIbsta DevClear DevClearList EnableLocal
  EnableRemote FindLstn FindRQS PPoll PPollConfig PPollUnconfig PassControl RcvRespMsg ReadStatusByte Receive ReceiveSetup
  ResetSys Send SendCmds SendDataBytes SendIFC SendLLO SendList SendSetup SetRWLS TestSRQ TestSys ThreadIbcnt ThreadIbcntl
  ThreadIberr ThreadIbsta Trigger TriggerList WaitSRQ gpib_error_string ibask ibbna ibcac ibclr ibcmd ibcmda ibconfig ibdev
  ibdma ibeos ibeot ibevent ibfind ibgts ibist iblines ibln ibloc ibonl ibpad ibpct ibppc ibrd ibrda ibrdf ibrpp ibrsc ibrsp
  ibrsv ibrsv2 ibsad ibsic ibspb ibsre ibstop ibtmo ibtrg ibvers ibwait ibwrt ibwrta ibwrtf parse_gpib_conf`.split(
  /\s+/,
);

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

  test('the C program in the docs builds and runs as they say', async (context) => {
    const cwd = scratch(context);
    writeFileSync(
      join(cwd, 'meter.c'),
      blocksOf(readPage('docs/c-programs.md')).find(({ words }) => words[0] === 'c')!.code,
    );
    const flags = (await run(['run', '--cflags', '--libs'])).stdout;
    await promisify(execFile)('sh', ['-c', `cc -Wall -Werror meter.c -o meter ${flags}`], { cwd });
    const { stdout } = await run(['run', '--board', 'sim', '--', './meter'], { cwd });
    expect(stdout).toBe('rx-gpib,Simulated multimeter,22,1.0\n');
  });

  test("a binary linked with linux-gpib's library gets two boards on one bench, and a trace of each", async (context) => {
    const cwd = scratch(context);
    // It is linked with a library that has linux-gpib's name and symbol version, and does nothing.
    const idle = ['int ibsta, iberr, ibcnt; long ibcntl;', ...FUNCTIONS.map((name) => `void ${name}(void) {}`)];
    writeFileSync(join(cwd, 'idle.c'), idle.join('\n'));
    writeFileSync(join(cwd, 'idle.map'), 'GPIB_DUMMY_VERSION { global: *; };');
    const script = `cc -shared -fPIC idle.c -Wl,-soname,libgpib.so.0,--version-script=idle.map -o libgpib.so.0 &&
      cc -DRX_GPIB_LIBGPIB -I"$0" "$1" libgpib.so.0 -Wl,--enable-new-dtags,-rpath,"$PWD" -o lab`;
    await promisify(execFile)('sh', ['-c', script, HEADER_FOLDER, sourceOf('two-boards.c')], { cwd });
    const boards = ['--board', 'sim', '--board', 'gpib3=sim'];
    expect(await run(['run', ...boards, '--trace', 'run.jsonl', '--', './lab'], { cwd })).toMatchObject({
      status: 0,
      stderr: '',
      stdout: [
        'gpib0: address 0, System Controller 1',
        'gpib3: address 1, System Controller 0',
        'the device got "ping", 4 bytes',
        'the controller got "po" and "ng"',
        'RQS 1, status 0x43',
        'parallel poll 0x8',
        'lockout 1, then 0',
        '',
      ].join('\n'),
    });
    expect(readFileSync(join(cwd, 'run.jsonl'), 'utf8')).toMatch(/"operation":"write".*ping/);
    expect(readFileSync(join(cwd, 'run.gpib3.jsonl'), 'utf8')).toMatch(/"operation":"ibrd".*ping/);
  });

  test("libgpib.so.0 has each of linux-gpib's symbols, under its version", async () => {
    const { stdout } = await promisify(execFile)('nm', ['-D', '--defined-only', LIBGPIB_FILE]);
    const defined = [...stdout.matchAll(/(\w+)@@GPIB_DUMMY_VERSION/g)].map(([, name]) => name);
    expect(defined).toEqual(expect.arrayContaining([...VARIABLES, ...FUNCTIONS]));
  });

  test('the addon, in a program that is run, takes libgpib.so.0 for linux-gpib', async () => {
    const words = ['run', '--board', 'sim', '--', process.execPath, MAIN, 'query', '--board', 'gpib0', '22', '*IDN?'];
    expect(await run(words)).toMatchObject({ status: 0, stdout: 'rx-gpib,Simulated multimeter,22,1.0\n', stderr: '' });
  });

  test('as in every command the last plain --board counts, and a warning says how to add one', async () => {
    const words = ['run', '--board', 'sim:/no/such/file.yaml', '--board', 'sim', '--', 'echo', 'ran'];
    expect(await run(words)).toMatchObject({ status: 0, stdout: 'ran\n', stderr: expect.stringContaining('gpib1=') });
  });

  test("the user's own library path stays, behind the package's", async () => {
    const paths = ['/opt/lab', ''].map((LD_LIBRARY_PATH) =>
      run(shell('echo "$LD_LIBRARY_PATH"'), { env: { LD_LIBRARY_PATH } }),
    );
    const folder = dirname(LIBGPIB_FILE);
    expect((await Promise.all(paths)).map(({ stdout }) => stdout)).toEqual([`${folder}:/opt/lab\n`, `${folder}\n`]);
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
    [['--board', 'gpib16=sim', 'echo', 'ran'], 2, /gpib16 is not one of/],
    [['--board', 'sim:a.yaml', '--board', 'gpib1=sim:a.yaml', 'echo', 'ran'], 2, /named twice/],
    [['--board', 'sim', '--board', 'gpib1=nonsense', 'echo', 'ran'], 2, /nonsense/],
    [['--config', '/no/such/gpib.conf', 'echo', 'ran'], 2, /gpib\.conf cannot be read/],
    [['--board', 'sim:/no/such/file.yaml', '--', 'echo', 'ran'], expect.toBeOneOf([1, 2]), /file\.yaml/],
  ] as const)('%j runs nothing, and says why', async ([words, status, message]) => {
    expect(await run(['run', ...words])).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
  });
});
