// Measures a board. A target is what `openBoard` takes, the file of an NI-488 library, or `rack` for the simulator.
// `#N` after the file picks the board gpibN, and after `rack` gives the latency.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { openBoard, scpi } from 'rx-gpib';
import * as sim from 'rx-gpib/sim';
import { firstValueFrom as once, lastValueFrom, merge, NEVER, repeat } from 'rxjs';
import { check, idleLoad, measured, median, probe, queryRate, READING, secondsOf, srqLatency } from './probe.js';
import { ADDRESSES, rack } from './rack.js';

const MIB = 2 ** 20;
const [RQS, MAV] = [0x40, 0x10];

function open(target) {
  const [name, number = 0] = target.split('#');
  if (name === 'rack') return openBoard(rack(sim, { latency: Number(number) }).board());
  return name.endsWith('.so') ? openBoard(`gpib${number}`, { library: name }) : openBoard(target);
}

/** The meter at address 1, once it has answered. */
async function meterOn(target) {
  const meter = open(target).device(1);
  check(await once(meter.query('READ?', scpi.number)), READING);
  return meter;
}

/** The process's resident memory in MiB: `VmRSS` now, and `VmHWM` at its peak. */
const memory = (field) => Number(readFileSync('/proc/self/status', 'utf8').split(`${field}:`)[1].split('kB')[0]) / 1024;

/** Has every meter of every board take readings, all at once. The time runs until the last has finished. */
async function readingRate(targets, ask, { warmUp = targets.length > 1 ? 10_000 : 5000, count = 30, options } = {}) {
  const meters = targets.map(open).flatMap((board) => ADDRESSES.map((address) => board.device(address, options)));
  const readings = (command, each) =>
    merge(...meters.map((meter) => ask(meter, command).pipe(repeat(each)))).forEach((got) => check(got, READING));
  for (const until = performance.now() + warmUp; performance.now() < until;) await readings('READ?', 2);
  await readings('MEAS?', Math.min(count, 3));
  const work = () => readings('MEAS?', count);
  return measured(async () => ({ perSecond: (meters.length * count) / (await secondsOf(work)) }));
}

const bySrq = (meter, command) => meter.queryOnSrq(command, scpi.number);

/** Subscribes to so many queries at once, and waits until all have been answered. */
function runQueued(meter, length) {
  return new Promise((resolve, error) => {
    let left = length;
    const observer = { next: (reply) => (check(reply, READING), --left === 0 && resolve()), error };
    for (let count = 0; count < length; count++) meter.query('READ?', scpi.number).subscribe(observer);
  });
}

/** Queues so many queries for a meter that is kept busy, cancels them, and waits until it answers again. */
async function cancelQueued(meter, length, neighbour) {
  const blocker = meter.exclusive(() => NEVER).subscribe();
  const queued = Array.from({ length }, () => meter.query('READ?', scpi.number).subscribe((got) => check(got, 'none')));
  // Operations start in order, so all of those are in the queue by the time that this one is answered.
  await once(neighbour.query('READ?'));
  for (const subscription of [...queued, blocker]) subscription.unsubscribe();
  check(await once(meter.query('READ?', scpi.number)), READING);
}

await probe({
  async queries(target) {
    const meter = await meterOn(target);
    return queryRate(() => once(meter.query('READ?', scpi.number)));
  },

  async srq(target) {
    const meter = await meterOn(target);
    let hear;
    meter.serviceRequests$.subscribe(({ byte }) => hear([Number(process.hrtime.bigint()), byte]));
    return srqLatency(async (delay) => {
      const request = new Promise((resolve) => (hear = resolve));
      await once(meter.write(`SRQ? ${delay}`));
      const [heard, byte] = await request;
      check(byte, RQS | MAV);
      return heard - (await once(meter.read(scpi.number)));
    });
  },

  async block(target) {
    const meter = await meterOn(target);
    const read = async () => {
      await once(meter.write(`BLOCK? ${64 * MIB}`));
      check((await once(meter.readBytes())).length, 64 * MIB);
    };
    return measured(async () => {
      const times = [await secondsOf(read)];
      const peak = memory('VmHWM');
      while (times.length < 5) times.push(await secondsOf(read));
      return { megabytesPerSecond: (64 * MIB) / 1e6 / median(times), peak };
    });
  },

  async chunks(target, mebibytes) {
    const meter = await meterOn(target);
    const idle = memory('VmRSS');
    const length = mebibytes * MIB;
    const read = async () => check((await lastValueFrom(meter.queryChunks(`BLOCK? ${length}`))).received, length);
    const seconds = await measured(() => secondsOf(read));
    return { megabytesPerSecond: length / 1e6 / seconds, aboveIdle: memory('VmHWM') - idle };
  },

  onSrq: (...targets) => readingRate(targets, bySrq),
  keepingMask: (...targets) => readingRate(targets, bySrq, { options: { keepMask: true } }),
  blocking: (target) =>
    readingRate([target], (meter, command) => meter.query(command, scpi.number), { warmUp: 0, count: 1 }),

  async idle(target) {
    (await meterOn(target)).serviceRequests$.subscribe();
    return idleLoad();
  },

  /** Round trips on the modelled USB library, whose gpib2 tells their number. */
  async trips(target) {
    const [meter, counter] = [await meterOn(target), await meterOn(target.replace(/\d$/, '2'))];
    async function tripsOf(work) {
      const before = await once(counter.query('TRIPS?', scpi.number));
      await work();
      return (await once(counter.query('TRIPS?', scpi.number))) - before;
    }
    const queries = meter.query('READ?', scpi.number, { timeout: 2000 }).pipe(repeat(200));
    const perQuery = (await tripsOf(() => queries.forEach((got) => check(got, READING)))) / 200;
    meter.serviceRequests$.subscribe();
    return { perQuery, idle: (await tripsOf(() => sleep(2000))) / 2 };
  },

  /** Every length of queue gets the same warm-up, and the same number of operations in all. */
  async queue(fate, length) {
    const board = open('rack');
    const [meter, neighbour] = [board.device(1), board.device(2)];
    const batch = { run: runQueued, cancelled: cancelQueued }[fate];
    async function work(total, each) {
      for (let done = 0; done < total; done += each) await batch(meter, each, neighbour);
    }
    await work(20_000, 1000);
    return { microseconds: ((await secondsOf(() => work(100_000, Number(length)))) * 1e6) / 100_000 };
  },
});
