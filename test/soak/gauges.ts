import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const MiB = 2 ** 20;

/** What is measured, and how much it may grow once the process is warm. */
const GAUGES = {
  'heap MiB': { read: () => process.memoryUsage().heapUsed / MiB, allowed: 1.5 },
  'buffers MiB': { read: () => process.memoryUsage().external / MiB, allowed: 1 },
  'RSS MiB': { read: () => process.memoryUsage.rss() / MiB, allowed: 16 },
  threads: { read: () => readdirSync('/proc/self/task').length, allowed: 0 },
  descriptors: { read: () => readdirSync('/proc/self/fd').length, allowed: 0 },
};

export type Reading = Record<string, number>;

/** Lets threads and sockets that are ending end, collects the garbage, and reads every gauge. */
export async function readGauges(): Promise<Reading> {
  if (!globalThis.gc) throw new Error('Node needs --expose-gc. Use `npm run soak`.');
  for (let pass = 0; pass < 2; pass++) {
    await sleep(150);
    globalThis.gc();
  }
  return Object.fromEntries(Object.entries(GAUGES).map(([name, { read }]) => [name, Number(read().toFixed(1))]));
}

/**
 * Compares the last quarter of the readings with the second; the first is the warm-up. Each quarter counts by its lowest
 * reading, since a leak raises the floor and a passing peak does not.
 */
export function growthOf(readings: readonly Reading[]) {
  const quarter = Math.floor(readings.length / 4);
  return Object.entries(GAUGES).map(([name, { allowed }]) => {
    const floor = (part: readonly Reading[]) => Math.min(...part.map((reading) => reading[name]));
    const [early, late] = [floor(readings.slice(quarter, 2 * quarter)), floor(readings.slice(-quarter))];
    return { name, early, late, flat: late - early <= allowed };
  });
}
