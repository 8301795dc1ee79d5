import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { handle, serveConnection } from '../../src/protocols/rpc/server.js';
import { Core, DEVICE_ABORT } from '../../src/protocols/vxi11/procedures.js';
import { failure, open, PATIENTLY, run, sleep } from './bench.js';
import { deviantBench, linksWith } from './deviant.js';
import { listenLocally } from './wire.js';

const LONG = { timeout: 30_000 };

function watch(board) {
  const seen = { states: [], warnings: [] };
  board.connection$.subscribe((state) => seen.states.push(state));
  board.warnings$.subscribe(({ message }) => seen.warnings.push(message));
  return seen;
}

/** A gateway that does one thing at a time. While it is `occupied`, another client's read holds up every call. */
async function oneThingAtATime() {
  let free = Promise.resolve();
  const inTurn = (_, pass) => free.then(() => pass());
  const bench = await deviantBench(Object.fromEntries(Object.keys(Core).map((name) => [name, inTurn])));
  function occupy() {
    let release;
    free = new Promise((resolve) => (release = resolve));
    return release;
  }
  return { ...bench, occupy };
}

describe('a gateway that is busy with another client', () => {
  it('keeps operations waiting for as long as their timeouts allow, whatever is sampled or polled', async () => {
    const { board, front, occupy, named } = await oneThingAtATime();
    await run(board.capabilities$);
    const seen = watch(board);
    const bySrq = run(board.device(23).queryOnSrq('SLOW? 1000', LONG));
    await vi.waitUntil(() => named('write').some(({ data }) => Buffer.from(data).includes('SLOW')), PATIENTLY);
    const release = occupy();
    board.lines$.subscribe();
    const opened = open(`vxi11://127.0.0.1:${front.port}`).device('4,3').query('ECHO? opened', LONG);
    const replies = Promise.all([bySrq, run(board.device(22).query('ECHO? plain', LONG)), run(opened)]);
    await sleep(5500);
    release();
    expect(await replies).toEqual(['slept 1000', 'plain', 'opened']);
    expect(seen).toEqual({ states: ['online'], warnings: [] });
  });

  it('fails an operation whose time is up, stays online, and sends nothing more until it answers', async () => {
    const { board, occupy, wire } = await oneThingAtATime();
    const [one, other] = [board.device(22), board.device(23)];
    for (const device of [one, other]) await run(device.write('*CLS'));
    const seen = watch(board);
    const release = occupy();
    const busy = { code: 'EDVR', transient: true, message: expect.stringContaining('is busy') };
    expect(await failure(one.query('ECHO? late', { timeout: 20 }))).toMatchObject(busy);
    expect(await failure(other.write('DATA unsent', { timeout: 20 }))).toMatchObject(busy);
    release();
    expect(await run(one.query('ECHO? next'))).toBe('next');
    expect(wire.data).not.toContain('unsent');
    expect(seen).toEqual({ states: ['online'], warnings: [] });
  });

  it('counts as lost after half a minute of silence', async () => {
    const { board, occupy } = await oneThingAtATime();
    const device = board.device(22, { timeout: 20 });
    await run(device.write('*CLS', { timeout: 20_000 }));
    const seen = watch(board);
    const release = occupy();
    await failure(device.write('DATA 1'));
    const now = performance.now.bind(performance);
    const later = vi.spyOn(performance, 'now').mockImplementation(() => now() + 31_000);
    onTestFinished(() => later.mockRestore());
    expect((await failure(device.write('DATA 2'))).message).toContain('was lost');
    release();
    await vi.waitUntil(() => seen.states.length === 3, PATIENTLY);
    expect(seen.states).toEqual(['online', 'offline', 'online']);
  });
});

describe('an abort that does not work', () => {
  it.each([
    ['is not answered', () => new Promise(() => undefined)],
    ['is answered and not carried out', () => ({ error: 0 })],
  ])('costs no other device its wait if it %s, and reads are sliced from then on', async (_, abort) => {
    const limits = { record: 1024, queuedCalls: 4 };
    const deaf = await listenLocally((socket) => serveConnection(socket, [handle(DEVICE_ABORT, abort)], limits));
    onTestFinished(deaf.close);
    const { board, named } = await deviantBench({
      ...linksWith({ abortPort: deaf.port }),
      read: ({ ioTimeout }, pass) => pass({ ioTimeout: Math.min(ioTimeout, 4000) }),
    });
    await run(board.capabilities$);
    const seen = watch(board);
    const waiting = run(board.device(23).queryOnSrq('SLOW? 1000', LONG));
    await vi.waitUntil(() => named('write').some(({ data }) => Buffer.from(data).includes('SLOW')), PATIENTLY);
    const reading = board.device(22).query('NEVER?', { timeout: Infinity }).subscribe();
    await vi.waitUntil(() => named('read').at(-1).ioTimeout === 10_000, PATIENTLY);
    reading.unsubscribe();
    expect(await waiting).toBe('slept 1000');
    expect(await run(board.device('4,3').query('ECHO? 1', LONG))).toBe('1');
    expect(named('read').at(-1).ioTimeout).toBe(3000);
    expect(await run(board.findListeners([22]))).toEqual([{ primary: 22 }]);
    expect(seen).toEqual({ states: ['online'], warnings: [expect.stringContaining('abort was not carried out')] });
  });
});
