import { concat, forkJoin, repeat, takeUntil, timer, toArray } from 'rxjs';
import { contract, gather, get, PATIENT } from '../bench.js';

contract('no crosstalk', {
  async 'queries that are subscribed at once each get their own reply, in order'({ expect, board, a, b }) {
    const tags = Array.from({ length: 20 }, (_, index) => String(index));
    const handles = [a.device, b.device, board.device('GPIB0::22::INSTR', PATIENT), b.device];
    expect(await get(forkJoin(tags.map((tag, index) => handles[index % 4].query(`ECHO? ${tag}`))))).toEqual(tags);
    expect(a.heard).toEqual(tags.filter((_, index) => index % 2 === 0).map((tag) => `ECHO? ${tag}`));
  },

  async 'a locked device holds up its own operations and no others'({ expect, a, b }) {
    const lock = gather(a.device.exclusive((device) => concat(device.write('NOTE first'), timer(60_000))));
    const second = get(a.device.write('NOTE second'));
    await a.hears('NOTE first');
    expect(await get(b.device.query('ECHO? free'))).toBe('free');
    expect(a.heard).toEqual(['NOTE first']);
    lock.stop();
    await second;
    expect(a.heard).toEqual(['NOTE first', 'NOTE second']);
  },
});

contract('unsubscribing cancels', {
  async 'a waiting operation never reaches the bus'({ expect, a, b }) {
    const busy = get(a.device.query('HOLD?'));
    await a.hears('HOLD?');
    for (const { device } of [a, b]) gather(device.write('NOTE cancelled')).stop();
    a.finish('done');
    expect(await busy).toBe('done');
    for (const { device } of [a, b]) await get(device.write('NOTE next'));
    expect([a.heard, b.heard]).toEqual([['HOLD?', 'NOTE next'], ['NOTE next']]);
  },

  async 'a read under way frees the bus, long before its timeout if it can be aborted'({ expect, can, a, b }) {
    const query = gather(a.device.query('HOLD?', { timeout: can.abort ? Infinity : 2000 }));
    await a.hears('HOLD?');
    query.stop();
    expect(await get(b.device.query('ECHO? free'))).toBe('free');
    expect(query.values).toEqual([]);
  },
});

contract('the event loop stays free', {
  async 'timers run beside a blocked read and an endless repeat'({ expect, a }) {
    const blocked = get(a.device.query('HOLD?'));
    await a.hears('HOLD?');
    a.finish('done');
    expect(await blocked).toBe('done');
    const replies = await get(a.device.query('ECHO? 1').pipe(repeat(), takeUntil(timer(50)), toArray()));
    expect(replies.filter((reply) => reply !== '1')).toEqual([]);
  },
});
