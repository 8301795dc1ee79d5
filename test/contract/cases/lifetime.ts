import { lastValueFrom } from 'rxjs';
import { contract, errorOf, gather, get } from '../bench.js';
import { armed, requesters } from './requests.js';

contract('a lost link', {
  async 'fails the operation under way, comes back, and sends no write again'({ expect, link, a, b, connection }) {
    // If the reply goes with the link, the next query waits out this timeout.
    const lost = errorOf(a.device.query('HOLD?', { timeout: 5000 }));
    await a.hears('HOLD?');
    const offline = connection('offline');
    await link.unplug();
    expect(await lost).toMatchObject({ code: 'EDVR', transient: true });
    await offline;
    await link.plug();
    await connection('online');
    a.finish('old');
    expect([await get(b.device.query('ECHO? b')), await get(a.device.query('ECHO? a'))]).toEqual(['b', 'a']);
    expect(a.heard).toEqual(['HOLD?', 'ECHO? a']);
  },

  async 'does not end a subscription to requests'(bench) {
    const { expect, link, a, b, connection, until } = bench;
    if (!(await armed(bench))) return;
    const seen = requesters(bench);
    await get(a.device.query('*OPC?'));
    const offline = connection('offline');
    await link.unplug();
    await offline;
    a.alarm();
    await link.plug();
    await until(() => seen.values.length === 1);
    b.alarm();
    await until(() => seen.values.length === 2);
    expect(seen.values).toEqual([22, 23]);
  },
});

contract('close', {
  async 'fails what is under way or waiting, completes the streams, and may be repeated'({
    expect,
    board,
    a,
    b,
    held,
  }) {
    const state = lastValueFrom(board.connection$);
    const reading = errorOf(a.device.query('HOLD?', held));
    await a.hears('HOLD?');
    const waiting = errorOf(b.device.write('NOTE never'));
    await Promise.all([board.close(), board.close()]);
    for (const error of [await reading, await waiting, await errorOf(a.device.clear())])
      expect(error).toMatchObject({ code: 'EDVR', transient: false });
    expect([await state, b.heard, gather(board.warnings$).values]).toEqual(['closed', [], []]);
  },
});
