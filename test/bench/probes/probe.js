// A probe is a program that takes one measurement and prints its figures as JSON. Probes are plain JavaScript, so that
// `rx-gpib` is the built package and no loader shares the process. The package and its baselines share these methods.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

export const READING = 1.23456789;

/** Watching the event loop wakes it every millisecond, which would change the other figures. So it gets runs of its own. */
const loop = process.env.BENCH_WATCH_LOOP ? monitorEventLoopDelay({ resolution: 1 }) : undefined;

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];
export const median = (values) => percentile(values, 0.5);

export function check(got, wanted) {
  if (got !== wanted) throw new Error(`Expected ${wanted}, and got ${got}.`);
}

/** Runs the measured part of a probe. The pauses let a stall at either end show in the event loop's delay. */
export async function measured(work) {
  if (loop?.enable()) await sleep(3);
  const figures = await work();
  if (loop) await sleep(3);
  loop?.disable();
  return figures;
}

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Awaits one query after another, and checks each reply. */
export async function queryRate(query, wanted = READING) {
  async function during(milliseconds, least = 0) {
    const start = performance.now();
    let count = 0;
    for (; count < least || count % 50 !== 0 || performance.now() - start < milliseconds; count++)
      check(await query(), wanted);
    return { perSecond: (count * 1000) / (performance.now() - start) };
  }
  await during(700, 10_000);
  return measured(() => during(400));
}

/** `request` has SRQ raised so many microseconds later, and gives the nanoseconds from then until JavaScript heard. */
export async function srqLatency(request) {
  async function times(count, delay) {
    const latencies = [];
    while (latencies.length < count) latencies.push((await request(delay)) / 1000);
    return { median: median(latencies), p99: percentile(latencies, 0.99) };
  }
  await times(5000, 0);
  return measured(() => times(1000, 1000));
}

/** The share of a core that the whole process uses while it does nothing, in percent. */
export async function idleLoad() {
  await sleep(500);
  return measured(async () => {
    const before = process.cpuUsage();
    const seconds = await secondsOf(() => sleep(loop ? 1000 : 2000));
    const { user, system } = process.cpuUsage(before);
    return { percent: (user + system) / 1e4 / seconds };
  });
}

/** Takes the measurement that the command line names. */
export async function probe(measurements) {
  const [name, ...parameters] = process.argv.slice(2);
  const figures = await measurements[name](...parameters);
  const delay = loop && { loopP99: loop.percentile(99) / 1e6, loopMost: loop.max / 1e6 };
  process.stdout.write(JSON.stringify({ ...figures, ...delay }), () => process.exit());
}
