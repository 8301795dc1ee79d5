import { spawn } from 'node:child_process';
import { describe, it } from 'vitest';
import { ROOT } from '../docs/process.js';
import { needs } from '../support/needs.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const PRELUDE = `
  import { ensure, openBoard } from 'rx-gpib';
  import { concat, defer, NEVER, tap, timer } from 'rxjs';
  const say = (word) => tap(() => console.log(word));
  const open = () => openBoard('sim', { closeOnSignal: true });
  const guarded = (board, pause = timer(50), name = 'off') => NEVER.pipe(
    ensure(board.device(5), (held) => concat(held.write('VOLT 0').pipe(say('down')), pause, held.write('OUTP OFF').pipe(say(name)))),
  );`;

/** Runs the script, and answers each line that it prints with the signal listed for it. */
function run(script, signals = {}, env = {}) {
  if (Object.keys(signals).length > 0) needs('unix');
  const child = spawn(process.execPath, ['--input-type=module', '-e', `${PRELUDE}\n${script}\nconsole.log('on');`], {
    cwd: ROOT,
    env: { ...process.env, npm_lifecycle_event: undefined, ...env },
  });
  const said = [];
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  child.stdout.on('data', (text) => {
    for (const line of String(text).trim().split('\n')) {
      said.push(line);
      if (signals[line]) child.kill(signals[line]);
    }
  });
  return new Promise((resolve) =>
    child.on('close', (code, signal) => resolve({ status: signal ?? code, said, stderr })),
  );
}

const CLEANED = ['on', 'down', 'off'];

describe.concurrent('closeOnSignal', () => {
  it.for(['SIGINT', 'SIGTERM', 'SIGHUP'])('cleans up on %s, and then dies of it', async (signal, { expect }) => {
    const ending = await run('guarded(open()).subscribe();', { on: signal });
    expect(ending).toEqual({ status: signal, said: CLEANED, stderr: '' });
  });

  it('waits for every board, although the first has failed its pipeline', async ({ expect }) => {
    const script = `guarded(open()).subscribe(); guarded(open(), timer(300), 'slow').subscribe();`;
    const { status, said } = await run(script, { on: 'SIGINT' });
    expect([status, said]).toEqual(['SIGINT', ['on', 'down', 'down', 'off', 'slow']]);
  });

  it('lets a clean-up that awaits use the outer handle, and no one else meanwhile', async ({ expect }) => {
    const script = `
      const { lastValueFrom } = await import('rxjs');
      const source = open().device(5);
      const send = (command) => lastValueFrom(source.write(command)).then(() => console.log(command), ({ code }) => console.log(code));
      const interrupted = new Promise((resolve) => source.serviceRequests$.subscribe({ complete: resolve }));
      let begin;
      void Promise.all([interrupted, new Promise((resolve) => (begin = resolve))]).then(() => send('OUTP ON'));
      const steps = defer(async () => { await send('VOLT 1'); begin(); await lastValueFrom(timer(20)); await send('VOLT 0'); });
      NEVER.pipe(ensure(source, () => concat(steps, source.write('*CLS'), defer(async () => { await null; await send('OUTP OFF'); })))).subscribe();`;
    const said = ['on', 'VOLT 1', 'EDVR', 'VOLT 0', 'OUTP OFF'];
    expect(await run(script, { on: 'SIGINT' })).toEqual({ status: 'SIGINT', said, stderr: '' });
  });

  it('tells the pipeline why it ends', async ({ expect }) => {
    const script = 'guarded(open()).subscribe({ error: (error) => console.log(error.code, error.reason) });';
    const { said } = await run(script, { on: 'SIGTERM' });
    expect(said).toEqual([...CLEANED, 'EDVR The board is closed, because of SIGTERM.']);
  });

  it('ends at once on a second signal', async ({ expect }) => {
    const ending = await run('guarded(open(), NEVER).subscribe();', { on: 'SIGINT', down: 'SIGINT' });
    expect(ending).toMatchObject({ status: 'SIGINT', said: ['on', 'down'] });
  });

  it('takes the copy of Ctrl-C that npm passes on for no second signal', async ({ expect }) => {
    needs('unix');
    const script = `guarded(open()).subscribe(); setImmediate(() => [1, 2].forEach(() => process.emit('SIGINT', 'SIGINT')));`;
    expect(await run(script, {}, { npm_lifecycle_event: 'start' })).toMatchObject({ status: 'SIGINT', said: CLEANED });
  });

  it.for([
    ['a throw', `setTimeout(() => { throw new Error('mine'); });`],
    ['a rejection', `Promise.reject(new Error('mine'));`],
    ['a pipeline with no error handler', `timer(1).subscribe(() => { throw new Error('mine'); });`],
  ])('cleans up after %s, which it prints, and exits with 1', async ([, script], { expect }) => {
    const { stderr, ...ending } = await run(`guarded(open()).subscribe(); ${script}`);
    expect(ending).toEqual({ status: 1, said: CLEANED });
    expect(stderr).toMatch(/Error: mine/);
    expect(stderr).not.toMatch(/EDVR/);
  });

  it.for(['on', 'once'])('leaves the ending to a program that listens with %s', async (how, { expect }) => {
    const script = `process.${how}('SIGINT', () => { process.exitCode = 7; }); guarded(open()).subscribe();`;
    expect(await run(script, { on: 'SIGINT' })).toEqual({ status: 7, said: CLEANED, stderr: '' });
  });

  it('ends the process although a progress display listens too', async ({ expect }) => {
    const script = `(await import('signal-exit')).onExit(() => undefined); guarded(open()).subscribe();`;
    expect(await run(script, { on: 'SIGINT' })).toEqual({ status: 'SIGINT', said: CLEANED, stderr: '' });
  });

  it('does not keep a script alive, and listens no more once the board is closed', async ({ expect }) => {
    const count = `console.log(['SIGINT', 'uncaughtException'].map((name) => process.listenerCount(name)).join());`;
    const ending = await run(`const board = open(); ${count} await board.close(); ${count} open();`);
    expect(ending).toEqual({ status: 0, said: ['1,1', '0,0', 'on'], stderr: '' });
  });

  it('is off unless asked for', async ({ expect }) => {
    const ending = await run(`guarded(openBoard('sim')).subscribe();`, { on: 'SIGINT' });
    expect(ending).toMatchObject({ status: 'SIGINT', said: ['on'] });
  });
});

it('the end of an await using block waits for the clean-ups', async ({ expect }) => {
  const script = `const board = openBoard('sim'); guarded(board).subscribe({ error() {} }); await board[Symbol.asyncDispose]();`;
  expect(await run(script)).toEqual({ status: 0, said: ['down', 'off', 'on'], stderr: '' });
});
