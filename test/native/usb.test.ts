// linux-gpib's USB drivers, where speed is round trips. usb488.cc counts them as the real drivers were seen to make them.
import { writeFileSync } from 'node:fs';
import { concat, defer, lastValueFrom, type Observable, timeout } from 'rxjs';
import { describe, expect, test, vi } from 'vitest';
import { lower } from '../../src/contract/lower.js';
import { scpi } from '../../src/index.js';
import { collect, failureOf, freshCopy, once, open, openLink, sleep, USB } from './support.js';

const READING = '+1.23456789E+00';
const [PLUG_IN, DEAF, ABSENT] = [2, 21, 25];

function openAdapter(index: number) {
  const library = freshCopy(USB);
  const counter = open(library, PLUG_IN).device(1);
  const count = () => once(counter.query('TRIPS?', scpi.number));
  async function tripsOf(work: () => Promise<unknown>) {
    const before = await count();
    await work();
    return (await count()) - before;
  }
  /** A busy machine can make a prompt device look slow, so this is the least of several runs. */
  async function leastTripsOf(operation: Observable<unknown>) {
    const counts: number[] = [];
    while (counts.length < 8) counts.push(await tripsOf(() => lastValueFrom(operation)));
    return Math.min(...counts);
  }
  return { library, board: open(library, index), tripsOf, leastTripsOf };
}

// `inC` is what the fewest calls cost a C program.
describe.for([
  { name: 'ni_usb_gpib', index: 0, deviceRole: true, inC: { query: 40, write: 20, poll: 29 } },
  { name: 'agilent_82357a', index: 1, deviceRole: false, inC: { query: 55, write: 30, poll: 39 } },
])('on $name', ({ index, deviceRole, inC }) => {
  test('SRQ is polled, and polls go in rounds', async () => {
    const { link } = await openLink(freshCopy(USB), index);
    expect(link).toMatchObject({ pollsInRounds: true, capabilities: { srq: 'polled', deviceRole } });
    expect(link.identity).toMatch(/^linux-gpib 4\.3\.7, .*usb488\.so$/);
  });

  test.for([500, 1000, 2000, 5000, Infinity])(
    'a query with a timeout of %d costs at most 1.3 times C',
    async (time) => {
      const { board, leastTripsOf } = openAdapter(index);
      const device = board.device(5, { timeout: time });
      collect(device.serviceRequests$);
      expect(await leastTripsOf(device.query('READ?'))).toBeLessThanOrEqual(1.3 * inC.query);
    },
  );

  test('so do a write and its read, and a write or a poll alone costs what it does in C', async () => {
    const { board, leastTripsOf } = openAdapter(index);
    const device = board.device(5, { timeout: 2000 });
    expect(await leastTripsOf(concat(device.write('READ?'), device.read()))).toBeLessThanOrEqual(1.3 * inC.query);
    expect(await leastTripsOf(device.write('DELAY 0'))).toBeLessThanOrEqual(inC.write);
    expect(await leastTripsOf(device.serialPoll())).toBeLessThanOrEqual(inC.poll);
  });

  test('a query that is new or slow costs at most 1.7 times C', async () => {
    const { board, leastTripsOf } = openAdapter(index);
    const device = board.device(5);
    let number = 0;
    for (const query of [defer(() => device.query(`ECHO? ${number++}`)), device.query('MEAS?')])
      expect(await leastTripsOf(query)).toBeLessThanOrEqual(1.7 * inC.query);
  });

  test('a reading by SRQ with keepMask is a write, a poll and a read', async () => {
    const { board, leastTripsOf } = openAdapter(index);
    const reading = board.device(5, { keepMask: true }).queryOnSrq('READ?');
    expect(await leastTripsOf(reading)).toBeLessThanOrEqual(1.15 * (inC.query + inC.poll));
  });

  test('watching costs at most 1,000 round trips a second, and none once it has ended', async () => {
    const { board, tripsOf } = openAdapter(index);
    await once(board.device(5).query('READ?'));
    const watching = [board.serviceRequests$, board.status$, board.lines$].map((stream: Observable<unknown>) =>
      stream.subscribe(),
    );
    await sleep(50);
    const start = performance.now();
    expect(await tripsOf(() => sleep(300))).toBeLessThanOrEqual(performance.now() - start);
    for (const subscription of watching) subscription.unsubscribe();
    await once(board.device(5).query('READ?'));
    expect(await tripsOf(() => sleep(100))).toBe(0);
  });

  test.for([100, 500, 2000, Infinity])(
    'an absent device is ENOL with a timeout of %d, and is not blocked',
    async (time) => {
      const device = openAdapter(index).board.device(ABSENT, { timeout: time });
      for (const message of ['A', 'B']) expect(await failureOf(device.write(message))).toMatchObject({ code: 'ENOL' });
    },
  );

  test('a poll whose end failed is ended before the next transfer', async () => {
    const device = openAdapter(index).board.device(5);
    for (const polling of [device.serialPoll(), device.queryOnSrq('READ?')] as Observable<unknown>[]) {
      await once(device.write('JAM'));
      await once(polling).catch((error) => expect(error.code).toBe('EABO'));
      expect(await once(device.query('ECHO? data', { maxLength: 10 }))).toBe('data');
    }
  });

  test('a device that takes no data is a timeout', async () => {
    const device = openAdapter(index).board.device(DEAF, { timeout: 350 });
    expect(await failureOf(device.write('A'))).toMatchObject({ code: 'EABO' });
  });

  test('a query that was prompt is read carefully after another command, so read() collects it', async () => {
    const device = openAdapter(index).board.device(5);
    for (let round = 0; round < 3; round++) await once(device.query('READ?'));
    await once(device.write('DELAY 500'));
    await failureOf(device.query('READ?').pipe(timeout(80)));
    expect(await once(device.read())).toBe(READING);
  });

  test('one that turns slow by itself can be cancelled, and the next is in step', async () => {
    const { board, library } = openAdapter(index);
    const device = board.device(5, { timeout: 20_000 });
    for (let round = 0; round < 3; round++) await once(device.query('READ?'));
    await once(open(library, index).device(5).write('DELAY 500'));
    await failureOf(device.query('READ?').pipe(timeout(80)));
    expect(await once(board.device(6).query('ECHO? other'))).toBe('other');
    expect(await once(device.query('ECHO? next'))).toBe('next');
  });

  test('a ready read that stalls can be aborted, and owns that it may have lost bytes', async () => {
    const { start } = await openLink(freshCopy(USB), index);
    const write = { data: Buffer.from('PART?'), eoi: true };
    const read = { count: 100, ready: true };
    const job = lower({ kind: 'transfer', address: { primary: 5 }, write, read, timeout: Infinity }, { primary: 0 });
    const { abort, outcome } = start(job);
    await sleep(300);
    abort();
    expect(await outcome).toMatchObject({ fault: { code: 'EABO' }, uncertain: true, data: new Uint8Array() });
  });
});

test('a board whose wait sleeps keeps it', async () => {
  const { link } = await openLink(freshCopy(USB), PLUG_IN);
  expect(link).toMatchObject({ pollsInRounds: false, capabilities: { srq: 'event' } });
});

test("what a driver lacks is known by gpib.conf's board_type", async ({ onTestFinished }) => {
  const library = freshCopy(USB);
  writeFileSync(`${library}.conf`, 'interface { minor = 2 board_type = "gpib_bitbang" name = "gpib2" }');
  vi.stubEnv('IB_CONFIG', `${library}.conf`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const board = open(library, PLUG_IN);
  expect(await once(board.capabilities$)).toMatchObject({ deviceRole: false, parallelPoll: false });
  for (const call of [board.ibrpp(), board.ibrsc(0)]) expect(await failureOf(call)).toMatchObject({ code: 'ECAP' });
});
