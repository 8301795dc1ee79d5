import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bench } from './bench.js';
import { parseCsv } from './csv.js';
import { run, scratch, start } from './support.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const jsonLines = (text: string) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

describe.concurrent('log', () => {
  it('writes a count of timed readings to a file, and the figures to standard error', async (context) => {
    const cwd = scratch(context);
    const { status, stdout, stderr } = await run('log 22 READ? --every 100ms --count 4 --out run.csv'.split(' '), {
      cwd,
    });
    const rows = parseCsv(readFileSync(join(cwd, 'run.csv'), 'utf8'));
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
    expect(Object.keys(rows[0]).join()).toBe('time,elapsed,address,command,value,reply,error,missed');
    expect(rows.map(({ value }) => Number(value).toFixed(2))).toEqual(['1.50', '1.50', '1.50', '1.50']);
    expect(Number(rows[3].elapsed)).toBeGreaterThanOrEqual(0.3);
    expect(stderr).toMatch(
      /^4 rows in .*run\.csv\n22 READ\? +last .* mean .* deviation .* range .* errors 0 +missed \d+\n( +Ticks were missed.*\n)?$/,
    );
  });

  it('says why ticks were missed', async (context) => {
    const { stderr } = await run('log 22 SLOW? --every 10ms --count 3'.split(' '), await bench(context));
    expect(stderr).toMatch(/Ticks were missed: a reading takes [\d.]+m?s, and --every is 10ms\. Raise --every/);
  });

  it('goes on after a failure, and keeps text as text', async (context) => {
    const words = [
      'log',
      '22',
      'ECHO? -1.5',
      '23',
      'FORMULA?',
      '3',
      'READ?',
      '22',
      'ECHO? 9.9E37',
      '-n',
      '2',
      '-e',
      '10ms',
    ];
    const { status, stdout } = await run(words, await bench(context));
    const of = (command: string) => parseCsv(stdout).filter((row) => row.command === command);
    const twice = (row: object) => [row, row];
    expect(status).toBe(0);
    expect(of('ECHO? -1.5')).toMatchObject(twice({ value: '-1.5', reply: '-1.5', error: '' }));
    expect(of('FORMULA?')).toMatchObject(twice({ value: '', reply: "'=1+1", error: '' }));
    expect(of('READ?')).toMatchObject(twice({ value: '', error: expect.stringContaining('ENOL') }));
    expect(of('ECHO? 9.9E37')).toMatchObject(twice({ value: '', error: expect.stringContaining('overload') }));
  });

  it('has status 1 if every reading failed', async () => {
    const { status, stdout } = await run('log 3 READ? --count 1'.split(' '));
    expect({ status, rows: parseCsv(stdout).length }).toEqual({ status: 1, rows: 1 });
  });

  it('reads several by SRQ for a duration, and puts their masks back', async (context) => {
    const { env, commands } = await bench(context);
    const { status, stdout } = await run('log 22 23 SLOW? --srq --duration 1.5s --json'.split(' '), { env });
    expect(status).toBe(0);
    expect(new Set(jsonLines(stdout).map(({ address, value }) => `${address} ${value}`))).toEqual(
      new Set(['22 1', '23 1']),
    );
    expect(commands()).toContain('SPE');
    expect((await run(['query', '22', '*SRE?'], { env })).stdout).toMatch(/^\+?0\n$/);
  });

  it('reads an old meter by its own status bit', async () => {
    const { stdout } = await run('log 9 M01T3 --ready 1 --read-termination crlf --count 2 --json'.split(' '));
    expect(jsonLines(stdout).map(({ value }) => value.toFixed(2))).toEqual(['1.50', '1.50']);
  });

  it("only reads, at the instrument's own request, with an empty query", async (context) => {
    const { env, data, requestService } = await bench(context);
    await requestService();
    expect(jsonLines((await run(['log', '22', '', '--srq', '--count', '1', '--json'], { env })).stdout)).toMatchObject([
      { value: 7 },
    ]);
    expect(data()).toBe('*SRE 16;ECHO? 7\nP7\n'); // P is the status byte, 0x50;
  });

  it('counts the ticks that a slow instrument misses, in line protocol', async () => {
    const { stdout } = await run('log 22 READ? --every 5ms --count 2 --format influx --tag rack=north'.split(' '));
    expect(stdout.split('\n')[1]).toMatch(
      /^gpib,address=22,command=READ\?,rack=north value=1\.\d+,reply="[^"]+",missed=[1-9]\d*i \d{19}$/,
    );
  });

  it('appends under the one header, also to a file that an editor saved', async (context) => {
    const [cwd, words] = [scratch(context), 'log 22 READ? --count 1 --out run.csv --append'.split(' ')];
    const file = join(cwd, 'run.csv');
    await run(words, { cwd });
    const saved = `\ufeff${readFileSync(file, 'utf8').trimEnd().replace('\n', '\r\n')}`;
    writeFileSync(file, saved);
    expect(await run([...words, '--json'], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('Cannot append'),
    });
    expect(readFileSync(file, 'utf8')).toBe(saved);
    await run(words, { cwd });
    expect(parseCsv(readFileSync(file, 'utf8'))).toMatchObject([{ address: '22' }, { address: '22' }]);
  });
});

describe.concurrent('monitor', () => {
  it('reports the lines, the bits and each request of an instrument that is named', async (context) => {
    const { env, requestService } = await bench(context);
    const command = start(['monitor', '22', '--json'], { env });
    await command.waitFor(/"event":"lines"/);
    await requestService();
    await command.waitFor(/"event":"request"/);
    const { status, stdout } = await command.stop();
    const first = (name: string) => jsonLines(stdout).find(({ event }) => event === name);
    expect(status).toBe(0);
    expect(Object.keys(first('lines')).join(' ')).toBe('time event eoi atn srq ren ifc nrfd ndac dav');
    expect(first('status').bits).toContain('CMPL');
    expect(first('request')).toMatchObject({ address: '22', byte: 0x50, rqs: true, mav: true });
  });

  it('sends nothing when none is named, and ends after its duration', async () => {
    const { status, stdout, stderr } = await run('monitor --duration 1s --verbose'.split(' '));
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    expect(stdout).toMatch(/status +0x0100 CMPL\n/);
    expect(stdout).toMatch(/lines +EOI=0 ATN=0 SRQ=0 REN=0 IFC=0 NRFD=0 NDAC=0 DAV=0\n/);
  });
});
