// How linux-gpib was seen to depart from the manual, and what the driver makes of it. The manual's own cases, in
// test/manual, cover previous values, counts, stale END and the status after a failure.
import { concat, interval, map, merge, of, repeat, Subject, switchMap, take, timeout, toArray } from 'rxjs';
import { describe, expect, test, vi } from 'vitest';
import { lower } from '../../src/contract/lower.js';
import { Command, Status } from '../../src/index.js';
import { scpiInstrument } from '../../src/sim/index.js';
import {
  collect,
  failureOf,
  FAKE_LINUX_GPIB,
  once,
  open,
  openLink,
  runScript,
  serveBench,
  sleep,
  valueOf,
} from './support.js';

const { TIMO, END, ERR, CIC, SRQI } = Status;
const transfer = (message: string, timeout: number, count = 1000, terminator?: number) =>
  lower(
    {
      kind: 'transfer',
      address: { primary: 5 },
      write: { data: Buffer.from(message), eoi: true },
      read: count ? { count, terminator } : undefined,
      timeout,
    },
    { primary: 0 },
  );

async function linkInCharge(variant = true) {
  const { bus, library } = await serveBench(variant);
  const opened = await openLink(library);
  await opened.perform({ calls: [{ name: 'ibsic' }], timeout: 3000 });
  return { bus, ...opened };
}

describe('threads and descriptors', () => {
  test('waiting, transfers and closing never meet on a descriptor, and nothing is written to stderr', async () => {
    const { library } = await serveBench();
    const script = `
      const board = open();
      for (const stream of [board.status$, board.lines$, board.serviceRequests$, board.cleared$]) stream.subscribe();
      const readings = (address) => board.device(address).queryOnSrq('SLOW? 1').pipe(rx.repeat(5));
      console.log((await once(rx.merge(readings(5), readings(7)).pipe(rx.toArray()))).length);
      await once(board.ibrsc(0));
      for (const call of [board.ibsre(1), board.ibpad(31), board.ibppc(1), board.ibwait(0x800)])
        console.log((await once(call).catch((error) => error)).code);
      await once(board.ibrsc(1));
      board.device(5).read({ timeout: Infinity }).subscribe({ error() {} });
      await sleep(20);
      await board.close();`;
    expect(await runScript(library, script)).toEqual({ end: 0, stdout: '10\nESAC\nEARG\nEARG\nEARG\n', stderr: '' });
  });

  test('signals reach neither thread', async () => {
    const { library } = await serveBench();
    const script = `
      process.on('SIGUSR2', () => {});
      const board = open();
      const watching = board.device(7).serviceRequests$.subscribe();
      const storm = setInterval(() => process.kill(process.pid, 'SIGUSR2'), 1);
      console.log(...new Set(await once(board.device(5).query('SLOW? 3').pipe(rx.repeat(20), rx.toArray()))));
      clearInterval(storm);
      watching.unsubscribe();`;
    expect(await runScript(library, script)).toEqual({ end: 0, stdout: '-1.5\n', stderr: '' });
  });

  test('SRQ is seen during a read, and also by a board that is not in charge', async () => {
    const { library } = await serveBench();
    const [controller, other] = [open(library), open(library, 1)];
    await once(controller.device(5).write('*CLS'));
    const levels = [collect(controller.srq$), collect(other.srq$)];
    await expect.poll(() => levels).toEqual([[false], [false]]);
    controller
      .device(5)
      .read({ timeout: Infinity })
      .subscribe({ error() {} });
    expect((await once(other.ibrsv(0x40))).ibsta & SRQI).toBe(0);
    await expect.poll(() => levels.map((seen) => seen.at(-1))).toEqual([true, true]);
  });

  test('two requesters are both served', async () => {
    const board = open((await serveBench()).library);
    const readings = (address: number) => board.device(address).queryOnSrq(`ECHO? ${address}`).pipe(repeat(3));
    expect((await once(merge(readings(5), readings(7)).pipe(toArray()))).sort().join('')).toBe('555777');
  });
});

describe('ending a read', () => {
  test.for([150, 100, 0])('before the reply begins, a timeout of %i ms loses nothing', async (limit) => {
    const { perform } = await linkInCharge();
    const start = performance.now();
    const outcome = await perform(transfer('SLOW? 60000', limit));
    expect(outcome).toMatchObject({ fault: { code: 'EABO' }, uncertain: false, sent: 11 });
    expect(outcome.ibsta & (ERR | TIMO | CIC)).toBe(ERR | TIMO | CIC);
    expect(performance.now() - start).toBeGreaterThanOrEqual(limit - 2);
  });

  test('nor does an abort, which shows no TIMO', async () => {
    const { start } = await linkInCharge();
    const { abort, outcome } = start(transfer('SLOW? 60000', Infinity));
    await sleep(50);
    abort();
    expect(await outcome).toMatchObject({ fault: { code: 'EABO' }, uncertain: false });
    expect((await outcome).ibsta & TIMO).toBe(0);
  });

  test('so read() collects a late reply with its first byte', async () => {
    const device = open((await serveBench()).library).device(5);
    await once(device.write('*CLS'));
    await failureOf(device.query('SLOW? 600').pipe(timeout(150)));
    expect(await once(device.read())).toBe('-1.5');
  });

  test.for([
    ['linux-gpib', true, { data: Uint8Array.of(0x61), uncertain: true }],
    ['a library that keeps the count', false, { data: Uint8Array.of(0x61, 0x62, 0x63), uncertain: false }],
  ] as const)('in the middle of a reply, on %s, the outcome says what is known', async ([, variant, expected]) => {
    const { bus, perform } = await linkInCharge(variant);
    bus.inject({ kind: 'cutReply', address: 5, length: 3 });
    expect(await perform(transfer('ECHO? abcdef', 450))).toMatchObject({ fault: { code: 'EABO' }, ...expected });
  });

  test('a reply that has begun may outlast a brief limit', async () => {
    const { perform } = await openLink(FAKE_LINUX_GPIB);
    const { data, fault } = await perform(transfer('SPLIT? 80', 0));
    expect([Buffer.from(data).toString(), fault]).toEqual(['DONE\n', undefined]);
    expect((await perform(transfer('SPLIT? 80', 20))).fault).toBeUndefined();
  });

  test('a first byte that is taken just as the read is stopped is kept', async () => {
    const { perform } = await openLink(FAKE_LINUX_GPIB);
    const { data, fault } = await perform(transfer('RACE?', 150));
    expect([Buffer.from(data).toString(), fault]).toEqual(['DONE\n', undefined]);
  });

  test('and ends the read if it is the terminator, although END is lost', async () => {
    const { perform } = await openLink(FAKE_LINUX_GPIB);
    const { data, ibsta, eoi } = await perform(transfer('RACE?', 150, 1000, 'D'.charCodeAt(0)));
    expect([Buffer.from(data).toString(), ibsta & (ERR | END), eoi]).toEqual(['D', END, false]);
  });

  test('a slow reply is not cut into slices', async () => {
    const { bus, library } = await serveBench();
    bus.inject({ kind: 'slow', address: 5, bytesPerSecond: 100 });
    expect(await once(open(library).device(5).query('*IDN?'))).toBe('ACME,DMM,0,1.0');
  });

  test('a read during which the process was stopped fails, since it may lack bytes', async () => {
    const resumed$ = new Subject<void>();
    const rest$ = resumed$.pipe(
      take(1),
      switchMap(() => interval(40)),
      take(10),
      map(String),
    );
    const halting = scpiInstrument({ commands: { 'NAME?': () => concat(of('ACME,'), rest$) } });
    const { bus, library } = await serveBench(true, { 9: halting });
    const query = `open().device(9).query('NAME?', { timeout: 20_000 })`;
    const run = runScript(library, `console.log(await once(${query}).catch((error) => error.message));`);
    const traffic = collect(bus.trace$);
    const replied = () => Buffer.concat(traffic.filter(({ atn }) => !atn).map(({ bytes }) => bytes)).includes('ACM');
    await expect.poll(replied, { timeout: 20_000, interval: 5 }).toBe(true);
    run.child.kill('SIGSTOP');
    await sleep(10);
    run.child.kill('SIGCONT');
    resumed$.next();
    expect((await run).stdout).toMatch(/EABO: The process was suspended during the read/);
  });
});

describe('a write that stalls', () => {
  test.for([
    [100, false],
    [450, true],
  ] as const)('fails after %i ms; uncertain: %s', async ([limit, uncertain]) => {
    const { bus, perform } = await linkInCharge();
    bus.inject({ kind: 'deaf', address: 5 });
    const outcome = await perform(transfer('VOLT 1', limit, 0));
    expect(outcome).toMatchObject({ fault: { code: 'EABO' }, sent: 0, uncertain });
    expect(outcome.ibsta & TIMO).toBe(TIMO);
  });

  test('ENOL is certain', async () => {
    const { bus, perform } = await linkInCharge();
    bus.inject({ kind: 'powerOff', address: 5 });
    expect(await perform(transfer('VOLT 1', 2000, 0))).toMatchObject({ fault: { code: 'ENOL' }, uncertain: false });
  });
});

describe('opening', () => {
  test("sends nothing, and drops the configuration's end of string", async () => {
    const { bus, library } = await serveBench();
    const traffic = [collect(bus.trace$), collect(bus.lineChanges$)];
    const board = open(library);
    await once(board.capabilities$);
    expect(traffic).toEqual([[], []]);
    expect(await once(board.device(5).query('LINES?'))).toBe('one\ntwo');
    await once(board.ibonl(1));
    expect(await once(board.device(5).query('LINES?'))).toBe('one\ntwo');
  });

  test('finds the board of the stock configuration by the name that it has there', async () => {
    const { library, configuration } = await serveBench({ stock: true });
    vi.stubEnv('IB_CONFIG', configuration);
    const capabilities = await once(open(library).capabilities$).finally(() => vi.unstubAllEnvs());
    expect(capabilities.srq).toBe('event');
  });

  test('a board with no known name is polled, and can be open only once', async () => {
    const { library } = await serveBench({ stock: true });
    const board = open(library);
    expect(await once(board.device(5).queryOnSrq('SLOW? 5'))).toBe('-1.5');
    expect((await once(board.capabilities$)).srq).toBe('polled');
    expect((await failureOf(open(library).ibsic())).message).toMatch(/only once\. Add name = "gpib0"/);
    await board.close();
    expect(await once(open(library).device(5).query('ECHO? again'))).toBe('again');
  });

  test('warns of automatic polling that another program has turned on', async () => {
    const { library } = await serveBench({ polledByAnother: true });
    expect((await once(open(library).warnings$)).message).toMatch(/automatic serial polling/);
  });

  test('a poll that the last program left open is ended', async () => {
    const { library } = await serveBench();
    const last = open(library);
    await once(last.ibsic());
    await once(last.ibcmd(Uint8Array.of(Command.SPE)));
    await last.close();
    expect(await once(open(library).device(5).query('ECHO? well'))).toBe('well');
  });

  test('an unplugged adapter is a lost link, and is reopened', async () => {
    const { library, unplug, plug } = await serveBench();
    const board = open(library);
    await once(board.device(5).write('*CLS'));
    const states = collect(board.connection$);
    const reading = failureOf(board.device(5).read({ timeout: Infinity }));
    await sleep(30);
    await unplug();
    expect(await reading).toMatchObject({ code: 'EDVR', transient: true });
    await plug();
    await expect.poll(() => states, { timeout: 10_000 }).toEqual(['online', 'offline', 'online']);
    expect(await once(board.device(7).query('ECHO? back'))).toBe('back');
  });
});

describe("the manual's calls", () => {
  test('ibln on an empty bus finds nobody', async () => {
    const { bus, library } = await serveBench();
    const board = open(library);
    await once(board.ibsic());
    for (const address of [5, 7]) bus.inject({ kind: 'powerOff', address });
    bus.inject({ kind: 'lostLink', address: 1 });
    expect(await valueOf(board.ibln(5, 0))).toBe(false);
  });

  test('what its kernel refuses is ECAP, with the remedy', async () => {
    const board = open((await serveBench()).library);
    for (const call of [board.ibrd(1), board.ibwrt('x')])
      expect((await failureOf(call)).message).toMatch(/ECAP.*Call ibsic\(\) or ibrsc\(0\)/);
    await once(board.ibsic());
    expect((await failureOf(board.ibrsv(0x40))).message).toMatch(/ECAP.*Pass control first/);
  });

  test('a transfer that waits to be addressed can be left, and holds up no watcher', async () => {
    const { library } = await serveBench();
    const [controller, other] = [open(library), open(library, 1)];
    await once(other.ibtmo(0));
    const writing = other.ibwrt('never').subscribe();
    const triggered = once(other.triggered$);
    await once(controller.device(1).trigger());
    await triggered;
    writing.unsubscribe();
    expect(await valueOf(other.ibpad(1))).toBe(1);
  });
});
