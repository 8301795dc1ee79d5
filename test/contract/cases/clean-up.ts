import { ensure } from 'rx-gpib';
import { concat, concatMap, lastValueFrom, NEVER, timer } from 'rxjs';
import { contract, errorOf, gather, get } from '../bench.js';

const stepsOff = (held) =>
  concat(held.write('NOTE down'), timer(20).pipe(concatMap(() => held.query('ECHO? zero'))), held.write('NOTE off'));
const STEPS = ['NOTE down', 'ECHO? zero', 'NOTE off'];

contract('a clean-up', {
  async 'runs after completion and after an error'({ expect, a, until }) {
    await lastValueFrom(a.device.write('NOTE on').pipe(ensure(a.device, stepsOff)));
    const refused = a.device.write('NOTE never', { timeout: -1 });
    expect(await errorOf(refused.pipe(ensure(a.device, stepsOff)))).toMatchObject({ code: 'EARG' });
    await until(() => a.heard.length === 7);
    expect(a.heard).toEqual(['NOTE on', ...STEPS, ...STEPS]);
  },

  async 'runs before close() is done, although close() came at once'({ expect, board, a, until }) {
    const ending = errorOf(NEVER.pipe(ensure(a.device, stepsOff)));
    await board.close();
    expect(await ending).toMatchObject({ code: 'EDVR', transient: false });
    await until(() => a.heard.length === 3);
    expect(a.heard).toEqual(STEPS);
  },

  async 'takes the place of a read that is cancelled, and of what was queued'({ expect, board, a, held, until }) {
    const work = concat(a.device.query('HOLD?', held), a.device.write('NOTE never'));
    const running = gather(work.pipe(ensure(a.device, (device) => device.write('NOTE off'))));
    await a.hears('HOLD?');
    running.stop();
    a.finish('late');
    await board.close();
    await until(() => a.heard.length === 2);
    expect(a.heard).toEqual(['HOLD?', 'NOTE off']);
  },

  async 'waits for a lost link, which was idle until the board closed'({ expect, board, link, a, connection, until }) {
    await get(a.device.query('ECHO? on'));
    const ending = errorOf(NEVER.pipe(ensure(a.device, stepsOff)));
    const offline = connection('offline');
    await link.unplug();
    const closed = board.close();
    await offline;
    await link.plug();
    await Promise.all([closed, ending]);
    await until(() => a.heard.length === 4);
    expect(a.heard).toEqual(['ECHO? on', ...STEPS]);
  },
});
