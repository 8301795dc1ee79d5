import { map } from 'rxjs';
import { scpi } from 'rx-gpib';
import { ALARM, type Bench, BRIEF, contract, errorOf, gather, get, PATIENT, sleep } from '../bench.js';

const REQUEST = 0x40 | ALARM;

/** Enables the meters' alarms. False, after the check for ECAP, where there is no serial poll. */
export async function armed({ board, a, b, lacks }: Bench) {
  if (await lacks('serialPoll', board.serviceRequests$, a.device.serviceRequests$)) return false;
  for (const { device } of [a, b]) await get(device.query(`*SRE ${ALARM};*OPC?`));
  return true;
}

export const requesters = ({ board }: Bench) =>
  gather(board.serviceRequests$.pipe(map(({ address }) => address.primary)));

const polls = ({ messages }: Bench) =>
  messages().filter((name, index, all) => name === 'SPE' && all[index + 1] !== 'SPD').length;

contract('waiting for SRQ', {
  async "queryOnSrq frees the bus, keeps its request to itself and puts the user's mask back"(bench) {
    const { expect, a, b, lacks } = bench;
    if (await lacks('serialPoll', a.device.queryOnSrq('HOLD?'))) return expect(a.heard).toEqual([]);
    await armed(bench);
    const seen = requesters(bench);
    const [first, second] = [a, b].map(({ device }) => get(device.queryOnSrq('HOLD?', scpi.number)));
    await Promise.race([first, second, Promise.all([a.hears('HOLD?'), b.hears('HOLD?')])]);
    b.finish('2');
    expect(await second).toBe(2);
    a.finish('1');
    expect(await first).toBe(1);
    expect([await get(a.device.query('*SRE?', scpi.number)), seen.values]).toEqual([ALARM, []]);
  },

  async 'whenComplete emits when the instrument has finished'({ expect, a, b, lacks, until }) {
    if (await lacks('serialPoll', a.device.whenComplete('SWEEP'))) return expect(a.heard).toEqual([]);
    const done = gather(a.device.whenComplete('SWEEP'));
    await a.hears('SWEEP');
    expect([await get(b.device.query('ECHO? free')), done.values]).toEqual(['free', []]);
    a.finish();
    await until(() => done.values.length);
    expect([done.values, await get(a.device.query('*SRE?;*ESE?'))]).toEqual([[undefined], '0;0']);
  },

  async 'an old device is waited for by its own status bit'({ expect, board, lacks, data }) {
    const old = board.device(9, { ...PATIENT, readTermination: '\r\n' });
    const query$ = old.queryOnSrq('R3', { ready: 0x04 });
    if (await lacks('serialPoll', query$)) return;
    await get(old.write('M4'));
    expect(await get(query$)).toBe('+3.0');
    expect(data()).not.toContain('*');
  },

  async 'a trigger and a poll go ahead, and a clear fails the wait'({ expect, a, lacks }) {
    if (await lacks('serialPoll', a.device.queryOnSrq('HOLD?'))) return;
    const waiting = errorOf(a.device.queryOnSrq('HOLD?'));
    await a.hears('HOLD?');
    await get(a.device.trigger());
    expect((await get(a.device.serialPoll())).mav).toBe(false);
    await get(a.device.clear());
    expect([(await waiting).code, a.heard]).toEqual(['EABO', ['HOLD?', '*TRG']]);
    expect(await get(a.device.query('*SRE?'))).toBe('0');
  },

  async 'the timeout covers the wait'({ expect, a, lacks }) {
    const query$ = a.device.queryOnSrq('HOLD?', BRIEF);
    if (!(await lacks('serialPoll', query$)))
      expect(await errorOf(query$)).toMatchObject({ code: 'EABO', transient: true });
  },
});

contract('every request is delivered once', {
  async 'to each subscriber, although it came first or with another'(bench) {
    const { expect, a, b, until } = bench;
    if (!(await armed(bench))) return;
    a.alarm();
    b.alarm();
    const [all, own] = [requesters(bench), gather(b.device.serviceRequests$.pipe(map(({ byte }) => byte)))];
    await until(() => all.values.length >= 2);
    for (const count of [3, 4]) {
      b.alarm();
      await until(() => all.values.length >= count);
    }
    await get(a.device.query('*OPC?'));
    expect([all.values.toSorted(), own.values]).toEqual([[22, 23, 23, 23], Array(3).fill(REQUEST)]);
  },

  async "although the user's own poll used it up"(bench) {
    const { expect, a } = bench;
    if (!(await armed(bench))) return;
    a.alarm();
    expect((await get(a.device.serialPoll())).byte).toBe(REQUEST);
    expect((await get(a.device.serviceRequests$)).byte).toBe(REQUEST);
  },

  async 'past a silent address and a secondary one, and with no poll of a device that forbids it'(bench) {
    const { expect, board, b, messages } = bench;
    if (!(await armed(bench))) return;
    board.device(22, { poll: false });
    gather(board.device('5,2').serviceRequests$);
    gather(board.device(4).serviceRequests$);
    const before = messages().length;
    const request = get(board.serviceRequests$);
    b.alarm();
    expect((await request).address).toEqual({ primary: 23 });
    expect(messages().slice(before)).not.toContain('MTA22');
  },
});

contract('no spinning', {
  async 'srq$ follows the line and polls no device'(bench) {
    const { expect, board, a, lacks, until } = bench;
    if (await lacks('srq', board.srq$)) return;
    await armed(bench);
    const { values } = gather(board.srq$);
    await until(() => values.length === 1);
    a.alarm();
    await until(() => values.length === 2);
    expect(polls(bench)).toBe(0);
    await get(a.device.serialPoll());
    await until(() => values.length === 3);
    expect(values).toEqual([false, true, false]);
  },

  async 'a quiet line brings no traffic'(bench) {
    if (!(await armed(bench))) return;
    const seen = requesters(bench);
    await sleep(300);
    bench.expect([polls(bench), seen.values]).toEqual([0, []]);
  },

  async 'a stuck line warns once and backs off, while other work goes on'(bench) {
    const { expect, bus, board, a, b, until } = bench;
    if (!(await armed(bench))) return;
    const [warnings, seen] = [gather(board.warnings$.pipe(map(({ code }) => code))), requesters(bench)];
    bus.inject({ kind: 'stuckSrq', address: 9 });
    await until(() => warnings.values.length);
    const [start, before] = [performance.now(), polls(bench)];
    await sleep(600);
    const rounds = (performance.now() - start) / 250 + 2;
    expect(polls(bench) - before).toBeLessThanOrEqual(2 * rounds);
    expect(await get(a.device.query('ECHO? free'))).toBe('free');
    b.alarm();
    await until(() => seen.values.length);
    expect([warnings.values, seen.values]).toEqual([['ESRQ'], [23]]);
  },
});
