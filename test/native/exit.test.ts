import { describe, expect, test } from 'vitest';
import { FAKE_LINUX_GPIB, INSTANT, preamble, runScript } from './support.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

/** Leaves both threads in the library for good, so that a process which waited for either would never end. */
const BLOCK = `
  const board = open();
  await once(board.device(5).query('ECHO? open'));
  board.device(7).serviceRequests$.subscribe();
  board.device(5).query('SLOW? 1000000', { timeout: Infinity }).subscribe();
  await sleep(30);
`;

const worker = (body: string) =>
  `new (require('node:worker_threads').Worker)(new URL(${JSON.stringify(
    `data:text/javascript,${encodeURIComponent(preamble(FAKE_LINUX_GPIB) + body)}`,
  )}), { execArgv: [] })`;

const cleanly = (stdout: string) => ({ end: 0, stdout, stderr: '' });

describe('the process', () => {
  test('ends with its pipeline, though the board is left open', async () => {
    const script = `
      const device = open().device(5);
      device.serviceRequests$.pipe(rx.take(1)).subscribe(({ byte }) => console.log(byte));
      device.write('SRQ? 50000').subscribe();`;
    expect(await runScript(INSTANT, script)).toEqual(cleanly('80\n'));
  });

  test('ends at process.exit() during a blocked read', async () => {
    expect(await runScript(FAKE_LINUX_GPIB, `${BLOCK} process.exit(0);`)).toEqual(cleanly(''));
  });

  test('does not pile up the chunks of a long reply', async () => {
    const script = `
      const device = open().device(5);
      await once(device.query('READ?'));
      const idle = process.memoryUsage.rss();
      let most = idle;
      const note = () => (most = Math.max(most, process.memoryUsage.rss()));
      await rx.lastValueFrom(device.queryChunks('BLOCK? 100000000').pipe(rx.tap(note)));
      console.log((most - idle) / 2 ** 20);`;
    const { stdout } = await runScript(INSTANT, script, '--no-concurrent-array-buffer-sweeping');
    // Left alone, V8 lets 32 MiB pile up, and 50 on Node 24.
    expect(parseFloat(stdout)).toBeLessThan(24);
  });

  test('is told of an exception that escapes from a callback of the addon', async () => {
    const script = `
      const { Port } = require('./build/Release/rx_gpib.node');
      process.on('uncaughtException', (error) => console.log(error.message));
      new Port('none', [], 0, { opened() { throw new Error('escaped'); }, closed() {} }).keepAlive();`;
    expect(await runScript(INSTANT, script)).toEqual(cleanly('escaped\n'));
  });
});

describe('a Worker', () => {
  test('that ends during a blocked read leaves no thread, and the board free', async () => {
    const script = `
      const { once: event } = require('node:events');
      const threads = () => require('node:fs').readdirSync('/proc/self/task').length;
      await require('node:fs/promises').stat('.');
      const before = threads();
      const terminated = ${worker(`${BLOCK} require('node:worker_threads').parentPort.postMessage(0);`)};
      await event(terminated, 'message');
      await terminated.terminate();
      await event(${worker(`${BLOCK} process.exit(0);`)}, 'exit');
      while (threads() > before) await sleep(10);
      console.log(await once(open().device(5).query('ECHO? free')));`;
    expect(await runScript(FAKE_LINUX_GPIB, script)).toEqual(cleanly('free\n'));
  });

  test('can be ended amid a stream of results', async () => {
    const busy = `
      const device = open().device(5);
      await once(device.query('ECHO? first'));
      device.query('ECHO? more').pipe(rx.repeat()).subscribe();
      require('node:worker_threads').parentPort.postMessage(0);`;
    const script = `
      const busy = ${worker(busy)};
      busy.on('message', () => setTimeout(() => busy.terminate(), 20)).on('exit', () => setTimeout(console.log, 50, 'ended'));`;
    expect(await runScript(FAKE_LINUX_GPIB, script)).toEqual(cleanly('ended\n'));
  });
});
