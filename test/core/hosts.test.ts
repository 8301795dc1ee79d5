// The board inside programs that throw from teardowns, fake the timers, or load RxJS twice.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { openBoard } from 'rx-gpib';
import { config, count, finalize, firstValueFrom, lastValueFrom, mergeMap, NEVER, range, repeat, take } from 'rxjs';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { folderInPackage, node, ROOT } from '../docs/process.js';

describe('a finalize() that throws is reported, and the board goes on', () => {
  afterEach(() => void (config.onUnhandledError = null));
  const throwing = finalize(() => JSON.parse('{'));
  const quietly = { error: () => undefined };

  it.each([
    ['after a reply', (board) => board.device(22).query('*IDN?').pipe(throwing)],
    ['after a failure', (board) => board.device(1).query('*IDN?').pipe(throwing)],
    ['in a section that close() ends', (board) => board.device(22).exclusive(() => NEVER.pipe(throwing))],
    ['on the trace', (board) => board.trace$.pipe(throwing)],
    ['on the connection', (board) => board.connection$.pipe(throwing)],
    ['on the status', (board) => board.status$.pipe(throwing)],
    ['on the requests', (board) => board.serviceRequests$.pipe(throwing)],
  ])('%s', async (_, pipeline) => {
    const reported = new Promise((resolve) => (config.onUnhandledError = resolve));
    const board = openBoard('sim');
    pipeline(board).subscribe(quietly);
    board.status$.subscribe(quietly);
    expect(await firstValueFrom(board.device(23).query('*IDN?'))).toMatch(/multimeter/);
    await board.close();
    expect((await reported).message).toMatch(/JSON/);
  });
});

describe("vitest's fake timers", () => {
  afterEach(() => void vi.useRealTimers());

  it('do not stall work that takes no time', async () => {
    vi.useFakeTimers();
    const queries = openBoard('sim').device(22).query('*IDN?').pipe(repeat(500), count());
    vi.advanceTimersByTime(1000);
    expect(await lastValueFrom(queries)).toBe(500);
  });

  it('move readings and timeouts when they are advanced', async () => {
    vi.useFakeTimers();
    const board = openBoard('sim');
    const seen = [];
    board.device(22).queryOnSrq('READ?').pipe(repeat(20), count()).subscribe(seen.push.bind(seen));
    board
      .device(23)
      .queryOnSrq('NONE?', { timeout: 60_000 })
      .subscribe({ error: ({ code }) => seen.push(code) });
    await vi.advanceTimersByTimeAsync(59_000);
    expect(seen).toEqual([20]);
    await vi.advanceTimersByTimeAsync(2000);
    expect(seen).toEqual([20, 'EABO']);
  });

  it('leave a board working after they are taken away', async () => {
    const meter = openBoard('sim').device(22);
    vi.useFakeTimers();
    const queries = lastValueFrom(meter.query('*IDN?').pipe(repeat(500), count()));
    await firstValueFrom(meter.query('*IDN?').pipe(take(1)));
    vi.useRealTimers();
    expect(await queries).toBe(500);
  });
});

it('a burst beyond the queue is refused before the rest of it is subscribed', async () => {
  const board = openBoard('sim');
  const query = board.device(22).query('*IDN?');
  let subscribed = 0;
  const burst = range(0, 5_000_000).pipe(mergeMap(() => (subscribed++, query)));
  await expect(lastValueFrom(burst)).rejects.toMatchObject({ code: 'ETAB' });
  expect(subscribed).toBe(200_001);
  expect(await firstValueFrom(query)).toMatch(/multimeter/);
});

describe('with a second copy of RxJS', () => {
  let folder;
  beforeAll(() => {
    folder = folderInPackage('second-rxjs');
    for (const part of ['package.json', 'dist/cjs'])
      cpSync(join(ROOT, 'node_modules/rxjs', part), join(folder, 'node_modules/rxjs', part), { recursive: true });
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  const run = (script) => {
    const prelude = `
      import { openBoard, retryTransient } from 'rx-gpib';
      import { scpiInstrument } from 'rx-gpib/sim';
      import { marbleTest } from 'rx-gpib/testing';
      import * as rx from 'rxjs';
      import { TestScheduler } from 'rxjs/testing';`;
    return node(['--input-type=module', '-e', prelude + script], { cwd: folder });
  };

  it('retryTransient knows its TimeoutError', async () => {
    const { stdout } = await run(`
      let attempts = 0;
      rx.defer(() => (attempts++ ? rx.of('again') : rx.NEVER)).pipe(rx.timeout(1), retryTransient()).subscribe(console.log);`);
    expect(stdout).toBe('again\n');
  });

  it('marbleTest runs its timers in marble time, and leaves them real afterwards', async () => {
    const ending = await run(`
      const meter = scpiInstrument({ commands: { 'READ?': () => rx.timer(60_000).pipe(rx.map(() => '1')) } });
      marbleTest({ 22: meter }, ({ board, expectObservable }) => {
        expectObservable(board.device(22).query('READ?', { timeout: Infinity })).toBe('60s (a|)', { a: '1' });
      });
      rx.timer(1).subscribe(() => console.log('real'));`);
    expect(ending).toEqual({ status: 0, stdout: 'real\n', stderr: '' });
  });

  it('a board refuses to open under its TestScheduler, and names the copy', async () => {
    const { stderr } = await run(`new TestScheduler(() => undefined).run(() => openBoard('sim'));`);
    expect(stderr).toContain(`second copy of RxJS, in ${join(folder, 'node_modules', 'rxjs')},`);
  });
});
