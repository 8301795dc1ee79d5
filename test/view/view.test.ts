import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { describe, expect, it, type TestContext } from 'vitest';
import { Collector } from '../../src/cli/view/collect.js';
import { busyUntil, runOf } from '../../src/cli/view/page/run.js';
import { Scale } from '../../src/cli/view/page/scale.js';
import { captions, elapsed } from '../../src/cli/view/page/words.js';
import type { TraceEvent } from '../../src/trace/event.js';
import { visitTraceFile } from '../../src/trace/file.js';
import { run, scratch } from '../cli/support.js';
import { exchange, VERSION_1, writeTrace } from '../trace/support.js';

function runWith(events: TraceEvent[]) {
  const collector = new Collector();
  for (const event of events) collector.add(event);
  return runOf(collector.data('run'));
}

describe("the page's model", () => {
  it('puts each operation in the lanes of its devices, and each request in that of SRQ', () => {
    const events: TraceEvent[] = [];
    visitTraceFile(VERSION_1, (event) => events.push(event));
    const lanes = runWith(events).lanes.map(({ name, marbles }) => [
      name,
      marbles.map((marble) => captions(marble).join(' ')),
    ]);
    expect(lanes).toEqual([
      ['3,1', ['query ENOL']],
      ['7', ['WAV:POIN 200 ', 'WAV:DATA? 406 bytes']],
      ['22', ['*IDN? rx-gpib,Simulated multimeter,22,1.0', 'READ? +1.49999575E+00', 'triggerAll ']],
      ['23', ['triggerAll ']],
      ['Board', ['UNL UNT ']],
      ['SRQ', ['22 0x50']],
    ]);
  });

  it('counts the time in which the bus was used', () => {
    const recorded = runWith([exchange(1100, 5, 'A?', '1'), exchange(1000, 22, 'B?', '1', { duration: 20 })]);
    expect([recorded.start, recorded.end]).toEqual([-100, 10]);
    expect([-100, -90, -50, 5, 99].map((time) => busyUntil(recorded, time))).toEqual([0, 10, 20, 25, 30]);
  });

  it('keeps the start and the length of a long message', () => {
    const [{ operation }] = runWith([exchange(0, 7, 'DATA?', 'x'.repeat(100_000))]).marbles;
    expect([operation.received.text.length, operation.received.length]).toEqual([65_536, 100_000]);
  });

  it('zooms about a point, and never leaves the run', () => {
    const scale = Object.assign(new Scale({ start: 0, end: 1000 }), { width: 1000 });
    scale.fit();
    const time = scale.time(300);
    scale.zoom(8, 300);
    expect(scale.time(300)).toBeCloseTo(time);
    scale.pan(1e9);
    expect(scale.end).toBeCloseTo(scale.whole().end);
    scale.zoom(1e9, 0);
    expect(scale.end - scale.start).toBeCloseTo(4);
  });

  it.each([
    [1234, 1, '1.234 s'],
    [1500, 500, '1.5 s'],
    [61_020, 20, '0:01:01.02'],
    [119_999, 1000, '0:02:00'],
    [90_000_000, 3_600_000, '25:00:00'],
  ])('writes %d ms with ticks of %d as %s', (time, tick, text) => {
    expect(elapsed(time, tick)).toBe(text);
  });
});

describe.concurrent('rx-gpib view', () => {
  function folderWithTrace(context: TestContext) {
    const cwd = scratch(context);
    copyFileSync(VERSION_1, join(cwd, 'run.jsonl'));
    return { cwd, read: (name: string) => readFileSync(join(cwd, name), 'utf8') };
  }

  it('writes one page beside the trace, with a script that compiles and nothing to load', async (context) => {
    const { cwd, read } = folderWithTrace(context);
    expect(await run(['view', 'run.jsonl'], { cwd })).toMatchObject({ status: 0, stdout: 'run.html\n', stderr: '' });
    const page = read('run.html');
    expect(page).toContain("default-src 'none'");
    expect(page).not.toMatch(/\b(?:src|href)=|url\(|https?:/);
    expect(() => new Script(/<script type="module">([^]+)<\/script>/.exec(page)![1])).not.toThrow();
  });

  it('replaces a page only with --force, and never the trace', async (context) => {
    const { cwd, read } = folderWithTrace(context);
    writeFileSync(join(cwd, 'run.html'), 'mine');
    expect(await run(['view', 'run.jsonl'], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--force'),
    });
    expect(read('run.html')).toBe('mine');
    expect(await run(['view', 'run.jsonl', '--force', '-o', './run.jsonl'], { cwd })).toMatchObject({ status: 2 });
    expect(read('run.jsonl')).toBe(readFileSync(VERSION_1, 'utf8'));
    expect(await run(['view', 'run.jsonl', '--force'], { cwd })).toMatchObject({ status: 0 });
    expect(read('run.html')).toMatch(/^<!doctype html>/);
  });

  it('puts no markup from an instrument in the page, and warns of a cut line', async (context) => {
    const cwd = scratch(context);
    writeTrace(join(cwd, 'run.jsonl'), [exchange(0, 22, '*IDN?', '</script><img src=x>')]);
    writeFileSync(join(cwd, 'run.jsonl'), '{"version":1,"ti', { flag: 'a' });
    const { stdout, stderr } = await run(['view', 'run.jsonl', '--out', '-'], { cwd });
    expect(stdout).toContain('\\u003c/script>\\u003cimg src=x>');
    expect(stdout).not.toContain('<img');
    expect(stderr).toContain('cut off');
  });

  it('refuses a file that is no trace', async (context) => {
    const cwd = scratch(context);
    writeFileSync(join(cwd, 'log.csv'), 'time,value\n');
    expect(await run(['view', 'log.csv'], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('log.csv, line 1'),
    });
  });
});
