import { readdirSync } from 'node:fs';
import { concatMap, interval, lastValueFrom, range, reduce, repeat, skip, take, takeUntil, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { lower } from '../../src/contract/lower.js';
import { scpi } from '../../src/index.js';
import { collect, failureOf, freshCopy, INSTANT, once, open, openLink, sleep } from './support.js';

const instant = freshCopy(INSTANT);

/** The library calls a second that are made while the work runs. Raw jobs count them, so no Board is disturbed. */
async function callRate(work: () => Promise<unknown>) {
  const { perform } = await openLink(instant);
  const asking = { kind: 'transfer', address: { primary: 5 }, timeout: 1e6, read: { count: 64 } } as const;
  const job = lower({ ...asking, write: { data: Buffer.from('CALLS?'), eoi: true } }, { primary: 0 });
  const calls = async () => Number(Buffer.from((await perform(job)).data).toString());
  const counts = [await calls(), await calls(), await calls(), await calls()];
  const own = Math.min(counts[3] - counts[2], counts[2] - counts[1]);
  const start = performance.now();
  await work();
  return ((await calls()) - counts[3] - own) / ((performance.now() - start) / 1000);
}

describe('on the instant library', () => {
  test('queries follow one another', async () => {
    const device = open(instant).device(5);
    const readings = range(2000).pipe(concatMap(() => device.query('READ?', scpi.number)));
    expect(new Set(await once(readings.pipe(toArray())))).toEqual(new Set([1.23456789]));
  });

  test('an endless run of queries leaves timers their turn', async () => {
    const reading = open(instant).device(5).query('READ?', scpi.number);
    await once(reading);
    const thirdTick = interval(20).pipe(skip(2));
    expect(await lastValueFrom(reading.pipe(repeat(), takeUntil(thirdTick)))).toBe(1.23456789);
  });

  test('every service request arrives, once', async () => {
    const device = open(instant).device(5);
    const requests = collect(device.serviceRequests$);
    for (let round = 0; round < 200; round++) {
      const next = once(device.serviceRequests$.pipe(take(1)));
      await once(device.write(`SRQ? ${(round % 10) * 30}`));
      await next;
    }
    expect(requests.map(({ byte }) => byte)).toEqual(Array(200).fill(0x50));
  });

  test.for(['serviceRequests$', 'status$', 'lines$', 'triggered$'] as const)(
    'idle watching of %s makes at most 30 calls a second',
    async (stream) => {
      const board = open(instant);
      const device = board.device(5);
      collect<unknown>(board[stream]);
      await once(device.query('READ?'));
      await sleep(120);
      expect(await callRate(() => sleep(500))).toBeLessThanOrEqual(30);
    },
  );

  test('nothing is called once the last subscriber has left', async () => {
    const board = open(instant);
    await once(board.status$);
    await once(board.srq$);
    await sleep(250);
    expect(await callRate(() => sleep(250))).toBe(0);
  });

  test('an asserted line is not spun on', async () => {
    const board = open(instant);
    const levels = collect(board.srq$);
    await once(board.device(5).write('SRQ? 0'));
    await expect.poll(() => levels.at(-1)).toBe(true);
    expect(await callRate(() => sleep(300))).toBeLessThan(60);
  });

  test('a library that gives up at once is asked again at intervals, until the time is up', async () => {
    const device = open(instant).device(5, { recover: 'none' });
    const start = performance.now();
    const rate = await callRate(async () =>
      expect(await failureOf(device.read({ timeout: 250 }))).toMatchObject({ code: 'EABO', transient: true }),
    );
    expect(performance.now() - start).toBeGreaterThan(245);
    expect(rate).toBeLessThan(3000);
  });

  test.for([1, 2, 65536, 65537, 65538, 2 ** 20 + 1, 2 ** 25])('a reply of %i bytes is whole', async (length) => {
    const device = open(instant).device(5);
    await once(device.write(`BLOCK? ${length}`));
    const expected = Buffer.alloc(length, '1').fill('\n', length - 1);
    expect(expected.equals(await once(device.readBytes()))).toBe(true);
  });

  test('chunks add up to the reply', async () => {
    const chunks = open(instant).device(5).queryChunks('BLOCK? 10000000');
    expect(await lastValueFrom(chunks.pipe(reduce((sum, { bytes }) => sum + bytes.length, 0)))).toBe(1e7);
  });

  test('opening and closing leaves no thread and no file behind', async () => {
    const held = () => ['task', 'fd'].map((kind) => readdirSync(`/proc/self/${kind}`).length);
    const cycle = async () => {
      const board = open(instant);
      await once(board.ibwait(0));
      await board.close();
    };
    await cycle();
    const [threads, files] = held();
    for (let round = 0; round < 300; round++) await cycle();
    await expect.poll(() => held()[0]).toBeLessThanOrEqual(threads);
    expect(held()[1]).toBeLessThanOrEqual(files);
  });
});
