import { openBoard } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { count, firstValueFrom, lastValueFrom, repeat, retry, takeUntil, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { MAX_QUEUED } from '../../src/board/overflow.js';
import { node } from '../docs/process.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const instant = () => openBoard(simulate({ 22: scpiInstrument({ commands: { 'READ?': () => '1' } }) }).board());

describe('an endless loop on the simulator lets timers run', () => {
  it.each([
    ['repeat', (board) => board.device(22).query('READ?').pipe(repeat())],
    ['queryOnSrq', (board) => board.device(22).queryOnSrq('READ?').pipe(repeat())],
    ['ibwait', (board) => board.ibwait(0).pipe(repeat())],
    ['retry of a failure', (board) => board.device(7).query('READ?').pipe(retry())],
    ['retry of a bad argument', (board) => board.ibpad(99).pipe(retry())],
  ])('with %s', async (_, loop) => {
    const board = instant();
    await expect(lastValueFrom(loop(board).pipe(takeUntil(timer(20)), count()))).resolves.toBeTypeOf('number');
    await board.close();
  });

  it('with await', async () => {
    const meter = instant().device(22);
    let stopped = false;
    setTimeout(() => (stopped = true), 20);
    while (!stopped) expect(await firstValueFrom(meter.query('READ?'))).toBe('1');
  });
});

it('refuses an operation beyond the limit of the queue, and runs those before it', async () => {
  const board = instant();
  const query = board.device(22).query('READ?');
  const queued = Array.from({ length: MAX_QUEUED - 1 }, () => query.subscribe());
  const last = firstValueFrom(query);
  const refused = firstValueFrom(query);
  for (const subscription of queued) subscription.unsubscribe();
  await expect(refused).rejects.toMatchObject({ code: 'ETAB', message: expect.stringContaining(String(MAX_QUEUED)) });
  expect(await last).toBe('1');
});

it('close() may be called twice, and from inside a subscriber', async () => {
  const board = instant();
  await new Promise((resolve) =>
    board
      .device(22)
      .query('READ?')
      .subscribe(() => resolve(Promise.all([board.close(), board.close()]))),
  );
  expect(await firstValueFrom(board.connection$)).toBe('closed');
});

describe.concurrent('the process', () => {
  /** The timer does not keep the process alive, so it fires only if the script does. */
  const lives = async (script) => {
    const probe = "setTimeout(() => { console.log('alive'); process.exit(); }, 1500).unref();";
    const source = `import { openBoard } from 'rx-gpib'; const board = openBoard('sim'); ${script}; setImmediate(() => { ${probe} });`;
    const { status, stdout, stderr } = await node(['--input-type=module', '-e', source]);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    return stdout.includes('alive');
  };

  it.each([
    'for (const name of ["warnings$", "trace$", "connection$", "capabilities$"]) board[name].subscribe()',
    'board.device(22).query("*IDN?").subscribe()',
    'board.serviceRequests$.subscribe().unsubscribe()',
  ])('ends by itself after %s', async (script) => {
    expect(await lives(script)).toBe(false);
  });

  it.each([
    ['keepMask has kept', "queryOnSrq('READ?', { keepMask: true })"],
    ['a failure has left', "queryOnSrq('READ?', { timeout: 1000 }).pipe(takeUntil(sent('READ?')))"],
  ])('puts back a mask that %s, before it ends by itself', async (_, operation) => {
    const source = `
      import { filter, takeUntil } from 'rxjs';
      import { openBoard } from 'rx-gpib';
      import { builtInBench } from 'rx-gpib/sim';
      const bus = builtInBench();
      const sent = (text) => bus.trace$.pipe(filter(({ bytes }) => Buffer.from(bytes).includes(text)));
      // A timer that is still pending when the mask goes back shows that the process did not wait for its 5 s.
      let waited = false;
      sent('READ?').subscribe(() => setTimeout(() => (waited = true), 4900).unref());
      sent('*SRE 0').subscribe(() => console.log('put back', waited));
      openBoard(bus.board()).device(22).${operation}.subscribe();`;
    expect(await node(['--input-type=module', '-e', source])).toEqual({
      status: 0,
      stdout: 'put back false\n',
      stderr: '',
    });
  });

  it.each([
    'board.status$.subscribe()',
    'board.device(22).serviceRequests$.subscribe()',
    'board.ibwait(0x1000).subscribe()',
  ])('stays alive for %s', async (script) => {
    expect(await lives(script)).toBe(true);
  });
});
