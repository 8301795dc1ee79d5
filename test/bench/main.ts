// Usage: npm run bench -- [--rounds N] [ROW...]
// Measures the built package beside its baselines. A missed reach is printed; only a measurement that breaks is a failure.
import { cpus, loadavg, release } from 'node:os';
import { parseArgs } from 'node:util';
import { here, interleaved, output, succeeds } from './harness.js';
import { format, HEADING, type Line } from './report.js';
import { ROWS } from './rows.js';

function refuse(problem: string): never {
  console.error(`${problem}\nUsage: npm run bench -- [--rounds N] [${Object.keys(ROWS).join(' ')}]`);
  process.exit(2);
}

function readArguments() {
  try {
    return parseArgs({ allowPositionals: true, options: { rounds: { type: 'string' } } });
  } catch (error) {
    return refuse((error as Error).message);
  }
}

const { values, positionals } = readArguments();
const names = positionals.length > 0 ? positionals : Object.keys(ROWS);
for (const name of names) if (!Object.hasOwn(ROWS, name)) refuse(`There is no row "${name}".`);
if (!/^[1-9]\d*$/.test(values.rounds ?? '1')) refuse('--rounds takes a whole number from 1.');
if (process.platform !== 'linux') refuse('The benchmark runs on Linux only.');

const roundsOf = (name: string) => Number(values.rounds ?? ROWS[name].rounds);
const measure = (name: string) => ROWS[name].run((...measurements) => interleaved(roundsOf(name), measurements));

/** Has a copy of this program measure the row in a network namespace of its own. */
async function measureIsolated(name: string): Promise<Line[]> {
  const namespaces = ['--net', ...(process.getuid?.() === 0 ? [] : ['--user', '--map-root-user'])];
  const inside = (...command: string[]) =>
    output('unshare', [...namespaces, 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh', ...command], {
      BENCH_IN_NAMESPACE: '1',
      PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
    });
  if (!(await succeeds(inside('true'))))
    return [{ work: `${name}: not measured. It needs iproute2, and root or unprivileged user namespaces.` }];
  const words = [`--rounds=${roundsOf(name)}`, name];
  return JSON.parse(await inside(process.execPath, '--import', 'tsx', here('main.ts'), ...words));
}

async function printTable() {
  const load = loadavg()[0].toFixed(2);
  console.log(`${cpus().length} × ${cpus()[0].model}, Linux ${release()}, Node ${process.version}, load ${load}\n`);
  console.log(format(HEADING));
  const verdicts: boolean[] = [];
  for (const name of names) {
    const lines = await (ROWS[name].isolated ? measureIsolated : measure)(name).catch((error: Error): Line[] => {
      process.exitCode = 1;
      return [{ work: `${name} failed: ${error.message}` }];
    });
    for (const line of lines) console.log(format(line));
    verdicts.push(...lines.flatMap(({ met }) => met ?? []));
  }
  const seconds = Math.round(process.uptime());
  console.log(`\n${verdicts.filter(Boolean).length} of ${verdicts.length} reaches met, in ${seconds} s.`);
}

if (process.env.BENCH_IN_NAMESPACE) console.log(JSON.stringify(await measure(names[0])));
else await printTable();
