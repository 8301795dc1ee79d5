import { spawn } from 'node:child_process';
import { copyFileSync, mkdtempSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { firstValueFrom, map, type Observable, timer } from 'rxjs';
import { inject, onTestFinished } from 'vitest';
import { type Job, type Link, OPEN, type Outcome } from '../../src/contract/contract.js';
import { nativeDriver } from '../../src/drivers/native/index.js';
import { type GpibError, openBoard } from '../../src/index.js';
import { type Instrument, scpiInstrument, simulate } from '../../src/sim/index.js';
import { type Machine, serveLibrary } from '../ni488/support.js';
import { has, needs } from '../support/needs.js';
import { SHORT_LIVED } from '../support/node.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const INSTANT = `${ROOT}build/Release/instant488.so`;
export const FAKE_LINUX_GPIB = `${ROOT}build/Release/fake_linux_gpib.so`;
export const FAKE_NI4882 = `${ROOT}build/Release/fake_ni4882.so`;
export const VENDOR_NI4882 = `${ROOT}build/Release/vendor_ni4882.so`;
export const USB = `${ROOT}build/Release/usb488.so`;

/** A library keeps its state for the life of the process, which runs other test files too. A copy starts afresh. */
export function freshCopy(library: string) {
  if (!has('native')) return library;
  const copy = join(mkdtempSync(join(inject('scratch'), 'library-')), basename(library));
  copyFileSync(library, copy);
  return copy;
}

export const once = firstValueFrom;
export const sleep = (time: number) => once(timer(time));
export const valueOf = async <T>(call: Observable<{ value: T }>) => (await once(call)).value;
export const failureOf = (operation: Observable<unknown>) =>
  once(operation).then(
    (value) => Promise.reject(new Error(`It succeeded with ${JSON.stringify(value)}`)),
    (error: GpibError) => error,
  );

/** All that the stream emits from now until the end of the test. */
export function collect<T>(stream: Observable<T>) {
  const values: T[] = [];
  const subscription = stream.subscribe((value) => values.push(value));
  onTestFinished(() => subscription.unsubscribe());
  return values;
}

/** A board that is closed after the test. */
export function open(library: string, index = 0) {
  needs('native');
  const board = openBoard(`gpib${index}`, { library });
  onTestFinished(() => board.close());
  return board;
}

/** The driver alone, without a Board's checks and recovery. */
export async function openLink(library: string, index = 0) {
  needs('native');
  const link: Link = await once(nativeDriver({ index, library })[OPEN]());
  onTestFinished(() => new Promise<void>((closed) => link.close(closed)));
  const start = (job: Job) => {
    let abort = () => {};
    const outcome = new Promise<Outcome>((done) => (abort = link.perform(job, done)));
    return { abort, outcome };
  };
  return { link, start, perform: (job: Job) => start(job).outcome };
}

const meter = scpiInstrument({
  identity: 'ACME,DMM,0,1.0',
  commands: {
    'ECHO?': (text) => text,
    'SLOW?': (time) => timer(Number(time)).pipe(map(() => '-1.5')),
    'LINES?': () => 'one\ntwo',
  },
});

/** Meters at 5 and 7 behind the C library: gpib0 is the System Controller, and gpib1 has address 1. */
export async function serveBench(variant: boolean | Machine = true, others: Record<number, Instrument> = {}) {
  const bus = simulate({ 5: meter, 7: meter, ...others });
  const boards = [0, 1].map((address) => openBoard(bus.board({ address, systemController: address === 0 })));
  const served = await serveLibrary(boards, { variant });
  onTestFinished(() => served.close());
  return { bus, ...served };
}

/** Runs a module on the built package. In it, `open()` gives a board of the library, and `once` is `firstValueFrom`. */
export function runScript(library: string, body: string, ...flags: string[]) {
  needs('native');
  const child = spawn(
    process.execPath,
    [...SHORT_LIVED, ...flags, '--input-type=module', '-e', preamble(library) + body],
    {
      cwd: ROOT,
    },
  );
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (text) => (output[name] += text));
  const ended = new Promise<{ end: number | string | null; stdout: string; stderr: string }>((resolve) =>
    child.on('close', (code, signal) => resolve({ end: signal ?? code, ...output })),
  );
  return Object.assign(ended, { child, output });
}

export const preamble = (library: string) => `
  const { createRequire } = await import('node:module');
  const require = createRequire(${JSON.stringify(ROOT)});
  const rx = require('rxjs');
  const { openBoard } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
  const open = () => openBoard('gpib0', { library: ${JSON.stringify(library)} });
  const once = rx.firstValueFrom;
  const sleep = (time) => once(rx.timer(time));
`;
