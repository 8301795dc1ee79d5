// Random work and faults on a full bus. MODEL_RUNS=25000 makes it a million operations; MODEL_SEED picks another sequence.
import fc from 'fast-check';
import { GpibError, retryTransient, scpi } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import {
  concat,
  concatMap,
  defer,
  EMPTY,
  finalize,
  map,
  merge,
  NEVER,
  of,
  Subscription,
  takeUntil,
  tap,
  timer,
  toArray,
} from 'rxjs';
import { expect, it } from 'vitest';
import { toBytes, toText } from '../src/ieee488/bytes.js';
import { commandNames } from '../src/ieee488/messages.js';
import { instrument } from '../src/sim/instrument.js';
import { at } from './support.js';

const ADDRESSES = Array.from({ length: 13 }, (_, index) => index + 1);
const OLD = 14;
const OPERATIONS_PER_RUN = 40;
const ALARM = 0x01;
const [MAV, ESB, RQS] = [0x10, 0x20, 0x40];
/** By then every fault is over and every operation has had its time. */
const QUIET = 200_000;

const after = (delay, value?) => timer(Number(delay)).pipe(map(() => value));

/** Every reply names the query that asked for it, and every setting that arrives is logged. */
const witness = (log) =>
  scpiInstrument((device) => ({
    commands: {
      'NAME?': (text) => after(text.split(',')[1], text.split(',')[0]),
      'BLOCK?': (text) => after(text.split(',')[1], `#210\n\n${text.split(',')[0].padStart(8, '0')}`),
      SET: (text) => void log.push(text),
      WORK: (text) => after(text.split(',')[1]).pipe(tap(() => log.push(`done ${text.split(',')[0]}`))),
      ALARM: (delay) => {
        device.setStatus('statusByte', ALARM, false);
        device.watch(timer(Number(delay)), () => device.setStatus('statusByte', ALARM));
      },
    },
  }));

/** A device that never drops a reply. Only the board's recovery keeps an abandoned one from the next query. */
const oldDevice = instrument((port) => {
  let pending = new Subscription();
  let input = '';
  return {
    receive(data, eoi) {
      input += toText(data);
      if (!eoi) return;
      const [name, delay] = input.split(',');
      input = '';
      pending.add(port.after(Number(delay), () => port.send(toBytes(`${name}\n`), true)));
    },
    serialPoll: () => 0,
    clear() {
      pending.unsubscribe();
      pending = new Subscription();
      input = '';
      port.discard();
    },
  };
});

/** Each kind of operation, mapped to whether its result is right. */
const KINDS = {
  query: ({ device, id, delay }) => device.query(`NAME? ${id},${delay}`).pipe(map((reply) => reply === id)),
  oldQuery: ({ board, id, delay }) =>
    board
      .device(OLD)
      .query(`${id},${delay}`)
      .pipe(map((reply) => reply === id)),
  queryOnSrq: ({ device, id, delay }) => device.queryOnSrq(`NAME? ${id},${delay}`).pipe(map((reply) => reply === id)),
  queryBlock: ({ device, id, delay }) =>
    device
      .queryBlock(`BLOCK? ${id},${delay}`, scpi.block('uint8'))
      .pipe(map((block) => toText(block) === `\n\n${id.padStart(8, '0')}`)),
  queryChunks: ({ device, id, delay }) =>
    device.queryChunks(`NAME? ${id},${delay}`, { chunkSize: 2 }).pipe(
      toArray(),
      map((all) => all.map(({ bytes }) => toText(bytes)).join('') === `${id}\n`),
    ),
  whenComplete: ({ device, id, delay, log }) =>
    device.whenComplete(`WORK ${id},${delay}`).pipe(map(() => log.includes(`done ${id}`))),
  write: ({ device, id }) => device.write(`SET <${id}>`).pipe(map(() => true)),
  alarm: ({ device, delay }) => device.write(`*SRE ${ALARM};ALARM ${delay}`).pipe(map(() => true)),
  serialPoll: ({ device }) => device.serialPoll().pipe(map(() => true)),
  clear: ({ device }) => device.clear().pipe(map(() => true)),
  writeAll: ({ board, device, id }) => board.writeAll([1, 2, device.address], `SET <${id}>`).pipe(map(() => true)),
  clearAll: ({ board }) => board.clearAll().pipe(map(() => true)),
  deviceSection: (context) =>
    context.device.exclusive((device) =>
      concat(KINDS.write({ ...context, device }), KINDS.queryOnSrq({ ...context, device })),
    ),
  // The other device has the higher address, since two sections that need each other's device would wait for ever.
  twoDevices: (context) => {
    const other = { ...context, device: context.board.device(context.device.address.primary + 1) };
    const there = context.delay % 2 ? KINDS.query(other) : at(1, KINDS.query(other));
    return other.device.address.primary > 3
      ? KINDS.query(context)
      : context.device.exclusive((device) => concat(KINDS.write({ ...context, device }), there));
  },
  boardSection: (context) =>
    context.board.exclusive((board) => KINDS.queryOnSrq({ ...context, device: board.device(context.device.address) })),
};

const address = fc.oneof(
  { arbitrary: fc.integer({ min: 1, max: 2 }), weight: 3 },
  { arbitrary: fc.constantFrom(...ADDRESSES), weight: 1 },
);
const upTo = (max) => fc.integer({ min: 0, max });

const operations = fc.record({
  kind: fc.constantFrom(...Object.keys(KINDS), 'query', 'oldQuery', 'oldQuery', 'queryOnSrq', 'queryOnSrq', 'alarm'),
  address,
  start: upTo(2000),
  delay: upTo(120),
  timeout: fc.integer({ min: 5, max: 300 }),
  cancelAfter: fc.option(upTo(150), { freq: 2 }),
  retries: fc.constantFrom(0, 0, 2),
  recover: fc.constantFrom('drain', 'drain', 'clear'),
});

const FAULTS = {
  powerOff: {},
  mute: {},
  deaf: {},
  stuckSrq: {},
  lateReply: { delay: 80 },
  cutReply: { length: 2 },
  slow: { bytesPerSecond: 200 },
};
const faults = fc
  .tuple(
    fc.constantFrom(...Object.keys(FAULTS), 'lostLink', 'lostLink'),
    address,
    upTo(2500),
    fc.integer({ min: 1, max: 300 }),
  )
  .map(([kind, address, after, duration]) => ({
    kind,
    after,
    duration,
    ...(kind !== 'lostLink' && { address, ...FAULTS[kind] }),
  }));

const scenarios = fc.record({
  operations: fc.array(operations, { minLength: 1, maxLength: 2 * OPERATIONS_PER_RUN, size: 'max' }),
  faults: fc.array(faults, { maxLength: 6 }),
  bytesPerSecond: fc.constantFrom(undefined, 2000),
});

/** Follows the wire: which alarms serial polls found, and whether a poll is open. */
function watchPolls(bus) {
  const seen = { alarms: [] as { request: string; news: boolean }[], open: false, dataWhileOpen: false };
  const before = new Map();
  let talker = '';
  bus.lineChanges$.subscribe(({ line }) => (seen.open &&= line !== 'IFC'));
  bus.trace$.subscribe(({ atn, bytes }) => {
    for (const name of atn ? commandNames(bytes) : []) {
      if (name === 'SPE' || name === 'SPD') seen.open = name === 'SPE';
      if (name.startsWith('MTA')) talker = name.slice(3);
    }
    if (atn || !seen.open) return;
    seen.dataWhileOpen ||= talker === '0';
    // With MAV or ESB set too, an alarm that the poll before had shown already may be no news.
    const news = !(bytes[0] & (MAV | ESB)) || !(before.get(talker) & ALARM);
    if (bytes[0] & RQS && bytes[0] & ALARM) seen.alarms.push({ request: `${talker}:${bytes[0]}`, news });
    before.set(talker, bytes[0]);
  });
  return seen;
}

/** The items that are left over when each is paired off with one of the list. */
function missingFrom(list, items) {
  const left = [...list];
  return items.filter((item) => !left.includes(item) || !left.splice(left.indexOf(item), 1));
}

function play({ operations, faults, bytesPerSecond }) {
  const log: string[] = [];
  const problems: string[] = [];
  const delivered: string[] = [];
  const running = new Set<string>();
  const bus = simulate(
    { ...Object.fromEntries(ADDRESSES.map((address) => [address, witness(log)])), [OLD]: oldDevice },
    { bytesPerSecond },
  );
  const polls = watchPolls(bus);

  marbleTest(bus, ({ board, expectObservable }) => {
    for (const fault of faults) bus.inject(fault);
    board.serviceRequests$.subscribe(
      ({ address, status }) => status.byte & ALARM && delivered.push(`${address.primary}:${status.byte}`),
    );

    operations.forEach(({ kind, address, start, delay, timeout, cancelAfter, retries, recover }, index) => {
      const id = String(1000 + index);
      const operation = KINDS[kind]({ board, device: board.device(address, { timeout, recover }), id, delay, log });
      const run = defer(() => (running.add(id), operation)).pipe(
        retryTransient({ count: kind === 'oldQuery' ? 0 : retries, delay: 3 }),
        takeUntil(cancelAfter === null ? NEVER : timer(cancelAfter)),
        finalize(() => running.delete(id)),
      );
      at(start, run).subscribe({
        next: (right) => right || problems.push(`${kind} ${id} gave a wrong result`),
        error: (error) =>
          (error instanceof GpibError && error.code !== 'EARG') || problems.push(`${kind} ${id}: ${error}`),
      });
    });

    // No lock is left held, and a clear brings every device back.
    const answers = ADDRESSES.map((address) =>
      board
        .device(address)
        .clear()
        .pipe(concatMap(() => board.device(address).query('NAME? ok,0'))),
    );
    const everyoneAnswers = concat(
      board.exclusive(() => EMPTY),
      merge(...answers),
    ).pipe(toArray());
    at(QUIET, everyoneAnswers).subscribe((replies) =>
      log.push(`final ${replies.filter((reply) => reply === 'ok').length}`),
    );
    expectObservable(
      at(
        QUIET,
        defer(() => of([...running])),
      ),
    ).toBe(`${QUIET}ms (a|)`, { a: [] });
  });

  expect(problems).toEqual([]);
  const due = polls.alarms.filter(({ news }) => news).map(({ request }) => request);
  expect(missingFrom(delivered, due), 'found and not delivered').toEqual([]);
  expect(
    missingFrom(
      polls.alarms.map(({ request }) => request),
      delivered,
    ),
    'delivered twice',
  ).toEqual([]);
  expect(polls).toMatchObject({ open: false, dataWhileOpen: false });
  expect(log.filter((entry) => !/^(<\d{4}>|done \d{4})$/.test(entry))).toEqual([`final ${ADDRESSES.length}`]);
}

it(
  'never gives a wrong reply, loses a request, leaves a poll open or a lock held, or fails to end',
  { timeout: 0 },
  () => {
    const { MODEL_RUNS = 100, MODEL_SEED = 488 } = process.env;
    fc.assert(fc.property(scenarios, play), {
      numRuns: Number(MODEL_RUNS),
      seed: Number(MODEL_SEED),
      includeErrorInReport: true,
    });
  },
);
