import { retryTransient } from 'rx-gpib';
import { toText } from '../../../src/ieee488/bytes.js';
import type { Abilities } from '../back-ends.js';
import { type Bench, BRIEF, contract, errorOf, gather, get, sleep } from '../bench.js';

const MESSAGE = `NOTE ${'0123456789'.repeat(6)}`;

const losesBytes = ({ flaws }: Abilities) => flaws?.includes('a reply that waits after a timeout may have lost a byte');

/** Starts a write that takes a while, and waits until it is under way. */
async function slowWrite<T>(
  { bus, a, messages, until }: Bench,
  start: (write$: ReturnType<typeof a.device.write>) => T,
) {
  bus.inject({ kind: 'slow', address: 22, bytesPerSecond: 100 });
  const started = start(a.device.write(MESSAGE, { timeout: 5000 }));
  await until(() => messages().includes('MLA22'));
  await sleep(100);
  return [started];
}

contract('no half messages', {
  async 'a write under way is not cut short by an unsubscribe'(bench) {
    const [write] = await slowWrite(bench, gather);
    write.stop();
    await get(bench.a.device.write('NOTE next'));
    bench.expect(bench.a.heard).toEqual([MESSAGE, 'NOTE next']);
  },

  async 'a write under way is not cut short by close'(bench) {
    await slowWrite(bench, gather);
    await bench.board.close();
    bench.expect(bench.a.heard).toEqual([MESSAGE]);
  },

  async 'after a write that stopped part-way, none goes out until a clear'({ expect, bus, a }) {
    const slowness = bus.inject({ kind: 'slow', address: 22, bytesPerSecond: 10 });
    const error = await errorOf(a.device.write(MESSAGE, BRIEF).pipe(retryTransient()));
    expect(error).toMatchObject({ code: 'EABO', transient: false });
    slowness.unsubscribe();
    expect((await errorOf(a.device.write('NOTE refused'))).message).toContain('clear()');
    await get(a.device.clear());
    await get(a.device.write('NOTE next'));
    expect(a.heard.at(-1)).toBe('NOTE next');
    expect(a.heard.slice(0, -1).filter((heard) => heard !== MESSAGE)).toEqual([]);
  },

  async 'the tail of a half-read reply is never emitted'({ expect, a }) {
    expect((await errorOf(a.device.query('HALF?', BRIEF))).code).toBe('EABO');
    a.finish('5678');
    // An AR488 cannot show that the tail has ended if a busy machine holds it up for the whole wait.
    expect((await errorOf(a.device.read({ timeout: 4000 }))).code).toBe('EABO');
    expect(await get(a.device.query('ECHO? next'))).toBe('next');
  },

  async 'a reply that is cut short is an error'({ expect, bus, a }) {
    bus.inject({ kind: 'cutReply', address: 22, length: 3 });
    expect((await errorOf(a.device.query('ECHO? 123456', BRIEF))).code).toBe('EABO');
  },
});

contract('an abandoned reply', {
  async "is not taken for another query's, and brings no clear"({ expect, bus, a, messages }) {
    const lateness = bus.inject({ kind: 'lateReply', address: 22, delay: 300 });
    const abandoned = gather(a.device.query('ECHO? old'));
    await a.hears('ECHO? old');
    abandoned.stop();
    lateness.unsubscribe();
    expect(await get(a.device.query('ECHO? new', { timeout: 5000 }))).toBe('new');
    expect(messages().filter((name) => name === 'SDC' || name === 'DCL')).toEqual([]);
  },

  async 'is collected by a read'({ expect, can, a }) {
    await errorOf(a.device.query('HOLD?', BRIEF));
    a.finish('late');
    if (!losesBytes(can)) return expect(await get(a.device.read())).toBe('late');
    // On a busy machine the adapter may not have given up yet.
    const late = await get(a.device.read()).catch(({ code, data }) => `${code} ${toText(data)}`);
    expect(['EABO late\n', 'late']).toContain(late);
    expect(await get(a.device.query('ECHO? next'))).toBe('next');
  },

  async 'holds up neither a retry nor a write'({ expect, can, a, until }) {
    const retried = get(a.device.query('HOLD?', { timeout: 1500 }).pipe(retryTransient({ count: 10, delay: 0 })));
    await until(() => a.heard.length > 1);
    if (losesBytes(can)) await sleep(700);
    a.finish('second');
    expect(await retried).toBe('second');
    await errorOf(a.device.query('HOLD?', BRIEF));
    await get(a.device.write('NOTE next'));
    expect(a.heard.at(-1)).toBe('NOTE next');
  },

  async "is cleared with recover: 'clear'"({ expect, a, messages }) {
    await errorOf(a.device.query('HOLD?', { ...BRIEF, recover: 'clear' }));
    expect(await get(a.device.query('ECHO? new'))).toBe('new');
    expect(messages().filter((name) => name === 'SDC')).toEqual(['SDC']);
  },
});
