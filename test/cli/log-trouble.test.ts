import { execFile } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { needs } from '../support/needs.js';
import { bench } from './bench.js';
import { parseCsv } from './csv.js';
import { MAIN, run, scratch, start } from './support.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const ENDLESS = ['log', '22', 'READ?', '--every', '50ms'];
const THREE_ROWS = /(?:READ.*\n.*){3}/;

describe.concurrent('a log that is stopped', () => {
  it.for(['SIGINT', 'SIGTERM'] as const)('by %s ends well, with its figures', async (signal) => {
    const command = start(ENDLESS);
    await command.waitFor(THREE_ROWS);
    const { status, stdout, stderr } = await command.stop(signal);
    expect(status).toBe(0);
    expect(stderr).toMatch(new RegExp(`^${parseCsv(stdout).length} rows in .*\n.*errors 0`));
  });

  it('short of its count tells the shell so, and does not wait out a silent instrument', async (context) => {
    const { env, heard } = await bench(context);
    const command = start('log 22 NEVER? --count 5 --timeout none'.split(' '), { env });
    await heard('NEVER?');
    expect(await command.stop()).toMatchObject({ signal: 'SIGINT', stdout: '' });
  });

  it('by a kill has lost one row at most', async (context) => {
    const [cwd, { env, heard, data }] = [scratch(context), await bench(context)];
    const command = start('log 22 COUNT? --every 0 --out run.csv'.split(' '), { cwd, env });
    await heard('\n20\n');
    await command.stop('SIGKILL');
    const values = parseCsv(readFileSync(join(cwd, 'run.csv'), 'utf8')).map(({ value }) => Number(value));
    expect(values).toEqual(values.map((_, index) => index + 1));
    expect(data().match(/COUNT/g).length - values.length).toBeLessThanOrEqual(1);
  });

  it('by a closed pipe ends quietly', async () => {
    const command = start(ENDLESS);
    await command.waitFor(THREE_ROWS);
    command.child.stdout.destroy();
    expect(await command.ended).toMatchObject({ status: 0, stderr: '' });
  });
});

describe.concurrent.runIf(existsSync('/dev/full'))('a full disk', () => {
  const full = { status: 3, stderr: expect.stringMatching(/^rx-gpib: Cannot write to .*: the disk is full.*\n$/) };

  it.for(['--out', '--trace'])('under %s stops the run', async (flag) =>
    expect(await run([...ENDLESS, flag, '/dev/full'])).toMatchObject(full),
  );

  it('under standard output stops the run', async () => {
    const stdout = openSync('/dev/full', 'w');
    expect(await run(ENDLESS, { stdout }).finally(() => closeSync(stdout))).toMatchObject(full);
  });

  it('leaves no half row', async (context) => {
    const cwd = scratch(context);
    const script = 'ulimit -f 1; exec "$0" "$1" log 5 "VOLT?" --every 0 --out run.csv --board sim';
    await expect(promisify(execFile)('sh', ['-c', script, process.execPath, MAIN], { cwd })).rejects.toMatchObject({
      code: 3,
    });
    expect(parseCsv(readFileSync(join(cwd, 'run.csv'), 'utf8')).length).toBeGreaterThan(3);
  });
});

describe.concurrent('a log that goes on', () => {
  it('through a lost link has rows with the error, then readings again', async (context) => {
    const { env, link } = await bench(context);
    const command = start(['log', '22', 'COUNT?', '--every', '50ms'], { env });
    await command.waitFor(/COUNT\?,2,/);
    link.cut();
    await command.waitFor(/EDVR/);
    link.restore();
    await command.waitFor(/EDVR.*\n(?:.*\n)*?.*COUNT\?,\d+,/);
    const { status, stderr } = await command.stop();
    expect(status).toBe(0);
    expect(stderr).toMatch(/warning: The link failed[^]*is back/);
  });

  it('with --recover clear gets past a write that stopped part-way', async (context) => {
    const { env, bus, commands } = await bench(context);
    const slowness = bus.inject({ kind: 'slow', address: 22, bytesPerSecond: 2 });
    const command = start('log 22 COUNT? --every 0 --timeout 1.5s --recover clear'.split(' '), { env });
    await command.waitFor(/half a message/);
    slowness.unsubscribe();
    await command.waitFor(/COUNT\?,1,/);
    await command.stop();
    expect(commands()).toContain('SDC');
  });

  it('after a hang-up, as under nohup, is still logging', async () => {
    needs('unix');
    const command = start(ENDLESS);
    await command.waitFor(/READ/);
    command.child.kill('SIGHUP');
    await command.waitFor(/(?:READ.*\n.*){20}/);
    expect((await command.stop()).status).toBe(0);
  });

  it('takes no readings while nobody reads its output, and Ctrl-C still ends it', async (context) => {
    const { env, data, heard } = await bench(context);
    const command = start('log 22 LONG? --every 0'.split(' '), { env });
    command.child.stdout.pause();
    await heard('LONG?');
    const asked = () => data().match(/LONG/g).length;
    for (let before = 0; asked() > before && asked() < 50; await sleep(1000)) before = asked();
    expect(asked()).toBeLessThan(50);
    command.child.once('exit', () => command.child.stdout.resume());
    expect((await command.stop()).signal).toBe('SIGINT');
  });
});

it('a log on a board that does not open fails at once, and makes no file', async (context) => {
  const [cwd, { env, link }] = [scratch(context), await bench(context)];
  link.cut();
  expect(await run([...ENDLESS, '--out', 'run.csv'], { cwd, env })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^.*EDVR.*\n$/),
  });
  expect(readdirSync(cwd)).toEqual([]);
});
