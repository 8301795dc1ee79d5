// Runs the programs that measure, each in a fresh process, and compiles the baselines that are written in C.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { median } from './probes/probe.js';

export type Figures = Record<string, number>;
export type Measurement = () => Promise<Figures>;

export const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));
export const INSTANT = here('../../build/Release/instant488.so');
export const USB = here('../../build/Release/usb488.so');
export const PYTHON = '/usr/bin/python3';

export const output = async (program: string, words: string[], env = {}) =>
  (await promisify(execFile)(program, words, { env: { ...process.env, ...env }, timeout: 120_000 })).stdout;

export const succeeds = (work: Promise<unknown>) =>
  work.then(
    () => true,
    () => false,
  );

/** A program that prints its figures as JSON. */
export const program =
  (file: string, ...words: string[]) =>
  async (env = {}): Promise<Figures> =>
    JSON.parse(await output(file, words, env));

export const script = (file: string, ...words: string[]) => program(process.execPath, here(file), ...words);

/** Takes the measurements in turn, round after round, and gives the median of each figure. */
export async function interleaved(rounds: number, measurements: Measurement[]): Promise<Figures[]> {
  const results = measurements.map((): Figures[] => []);
  const turns = [...measurements.entries()];
  for (let round = 0; round < rounds; round++, turns.reverse())
    for (const [place, measure] of turns) results[place].push(await measure());
  return results.map((all) =>
    Object.fromEntries(Object.keys(all[0]).map((name) => [name, median(all.map((figures) => figures[name]))])),
  );
}

/** Runs the work beside a server from `servers/`, and passes it the targets that the server offers. */
export async function beside<T>([file, ...words]: string[], work: (targets: string[]) => Promise<T>): Promise<T> {
  const loader = file.endsWith('.ts') ? ['--import', 'tsx'] : [];
  const server = spawn(process.execPath, [...loader, here(`servers/${file}`), ...words], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(server, 'close');
  try {
    for await (const line of createInterface(server.stdout)) return await work(JSON.parse(line));
    throw new Error(`servers/${file} did not start.`);
  } finally {
    server.stdin.end();
    await ended;
  }
}

const folder = mkdtempSync(join(tmpdir(), 'rx-gpib-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
const compiled = new Map<string, Promise<string>>();

/** Compiles a source, once, and gives the file of the product. */
function compile(compiler: string, source: string, ending: string, ...flags: string[]) {
  const product = join(folder, basename(source) + ending);
  const build = () => output(compiler, ['-O2', '-o', product, here(source), ...flags]).then(() => product);
  if (!compiled.has(source)) compiled.set(source, build());
  return compiled.get(source)!;
}

const linkedTo = (library: string) => [library, `-Wl,-rpath,${dirname(library)}`];
const NODE_HEADERS = join(realpathSync(process.execPath), '../../include/node');

export const bareHop = () =>
  compile('c++', 'baselines/bare-hop.cc', '.node', '-shared', '-fPIC', `-I${NODE_HEADERS}`, ...linkedTo(INSTANT));
export const cOnUsb = () => compile('cc', 'baselines/c-usb.c', '.out', ...linkedTo(USB));
export const cFloor = () => compile('cc', 'baselines/c-floor.c', '.out', ...linkedTo(INSTANT));
export const liblxiClient = () => compile('cc', '../peers/vxi11/liblxi_client.c', '.out', '-llxi', '-ltirpc');
