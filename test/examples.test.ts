import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openBoard } from 'rx-gpib';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { needs } from './support/needs.js';
import { folderInPackage, node, ROOT } from './docs/process.js';
import { serveLibrary } from './ni488/support.js';
import { takeTurns } from './support/turns.js';

takeTurns(2);

const EXAMPLES = join(ROOT, 'examples');
const names = readdirSync(EXAMPLES).flatMap((file) => /^(.*)\.ts$/.exec(file)?.[1] ?? []);
let folder: string;

// Compiled once here, the examples start in plain Node on dist/, far sooner than each would under tsx.
beforeAll(() => {
  folder = folderInPackage('examples');
  const compilerOptions = { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ESNext };
  for (const name of names) {
    const source = readFileSync(join(EXAMPLES, `${name}.ts`), 'utf8');
    writeFileSync(join(folder, `${name}.js`), ts.transpileModule(source, { compilerOptions }).outputText);
  }
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const run = (name: string, words: string[] = [], env = {}) =>
  node([join(folder, `${name}.js`), ...words], {
    cwd: folder,
    env: { ...process.env, RX_GPIB_TRACE: undefined, ...env },
  });

async function linesOf(...what: Parameters<typeof run>) {
  const { stdout, ...rest } = await run(...what);
  expect(rest).toEqual({ status: 0, stderr: '' });
  return stdout.trimEnd().split('\n');
}

const numbersIn = (line: string) => line.match(/-?\d+(\.\d+)?/g)!.map(Number);
/** The bench's source starts at 1.5 V, and its meters add some noise. */
const SOURCE_VOLTS = expect.closeTo(1.5, 3);

function expectReadings(lines: string[], address: number) {
  const volts = lines.filter((line) => line.startsWith(`${address}  `)).map((line) => numbersIn(line)[1]);
  expect(volts).toEqual(Array(10).fill(SOURCE_VOLTS));
  const mean = volts.reduce((sum, value) => sum + value) / volts.length;
  const spread = (Math.max(...volts) - Math.min(...volts)) * 1e6;
  const summaries = lines.filter((line) => line.startsWith(`Meter ${address}: `)).map(numbersIn);
  expect(summaries).toEqual([[address, 10, expect.closeTo(mean, 5), expect.closeTo(spread, -1)]]);
}

const OUTPUTS: Record<string, (lines: string[]) => void> = {
  acquire(lines) {
    expect(lines.slice(0, 5)).toEqual([
      'Found at 5: rx-gpib Simulated source',
      'Found at 7: rx-gpib Simulated oscilloscope',
      'Found at 9: a device that does not know *IDN?',
      'Found at 22: rx-gpib Simulated multimeter',
      'Found at 23: rx-gpib Simulated multimeter',
    ]);
    expect(lines).toHaveLength(5 + 2 * 11);
    for (const address of [22, 23]) expectReadings(lines, address);
  },
  alarm(lines) {
    expect(lines.slice(0, 4)).toEqual(['1.75 V', '2.25 V', '2.75 V', '3.25 V']);
    expect(lines.slice(-2)).toEqual(['Alarm, status byte 72', 'Output off']);
  },
  experiment(rows) {
    const readings = rows.map((row) => row.split(',').slice(1).map(Number));
    const points = [
      [0.5, 0.00018],
      [1, 0.00362],
      [1.5, 0.00825],
    ];
    expect(readings).toEqual(points.map((point) => point.map((value) => expect.closeTo(value, 3))));
  },
  rack([heading, ...rows]) {
    expect(heading).toBe('meter 22\tmeter 23\tsource 5');
    expect(rows.map(numbersIn)).toEqual(Array(5).fill([SOURCE_VOLTS, SOURCE_VOLTS, expect.closeTo(0.00825, 4)]));
  },
  sweep(lines) {
    const milliamps = [0, 0, 0.02, 0.5, 1.9, 3.62, 5.43, 7.3, 9.2, 11.11, 13.04];
    expect(lines.map(numbersIn)).toEqual(milliamps.map((current, step) => [step / 5, expect.closeTo(current, 1)]));
  },
  voltmeter(lines) {
    const reading = (volts: string) => `Status byte 65, ${volts} V`;
    const [one, two] = [reading('1.000'), reading('2.000')];
    expect(lines).toEqual(['A voltmeter made of a computer', one, two, 'Cleared', one]);
  },
  waveform(lines) {
    expect(lines.slice(-2)).toEqual(['100%', '200000 points, peak 1.00 V']);
    const progress = lines.slice(0, -1).flatMap(numbersIn);
    expect(progress[0]).toBeLessThan(50);
    expect(progress).toEqual(progress.toSorted((one, other) => one - other));
  },
};

describe.concurrent('the examples', { timeout: 120_000 }, () => {
  test.for(names.filter((name) => name !== 'support'))('%s prints what it should, and ends by itself', async (name) => {
    expect(Object.keys(OUTPUTS)).toContain(name);
    OUTPUTS[name](await linesOf(name));
  });

  test.for([
    ['a library that keeps to the manual', false],
    ['one that behaves as linux-gpib', true],
  ] as const)('acquire gpib0 22 reads through the addon, on %s', async ([, variant], { onTestFinished }) => {
    const served = await serveLibrary([openBoard('sim')], { variant });
    onTestFinished(served.close);
    const lines = await linesOf('acquire', ['gpib0', '22'], { RX_GPIB_LIBRARY: served.library });
    expect(lines).toHaveLength(11);
    expectReadings(lines, 22);
  });

  // The library is named, so that this reaches no instrument on a machine that has a real one.
  test('acquire gpib0 22 with no library says so, and takes no simulated reading instead', async () => {
    needs('native');
    expect(await run('acquire', ['gpib0', '22'], { RX_GPIB_LIBRARY: join(folder, 'missing.so') })).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/^.*library does not load.*missing\.so.*RX_GPIB_LIBRARY\.\n$/),
    });
  });
});
