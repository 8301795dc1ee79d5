// Mixed traffic under faults, and then many opens and closes, through each real back end onto the simulated bus. It fails
// on a wrong reply, a garbled or repeated command, an operation that does not end, or a gauge that grows. Linux only.
//   npm run soak -- --minutes 480 --through gateway
import { Command, InvalidArgumentError, Option } from 'commander';
import { openBoard } from 'rx-gpib';
import { firstValueFrom } from 'rxjs';
import { growthOf, type Reading, readGauges } from './gauges.js';
import { createBus } from './instruments.js';
import { Journal } from './journal.js';
import { RIGS } from './rigs.js';
import { openAndClose, runTraffic } from './traffic.js';

const ROUNDS = 12;

function amount(text: string) {
  if (!/^\d+(\.\d+)?$/.test(text)) throw new InvalidArgumentError('Give a number, 0 or more.');
  return Number(text);
}

const { minutes, opens, through, seed } = new Command('npm run soak --')
  .option('--minutes <number>', 'how long the traffic lasts on each back end', amount, 1)
  .option('--opens <count>', 'how often each is then opened and closed', amount, 10_000)
  .addOption(new Option('--through <names...>', 'the back ends').choices(Object.keys(RIGS)).default(Object.keys(RIGS)))
  .option(
    '--seed <number>',
    'for the choice of operations and faults; the timing still varies',
    amount,
    Date.now() % 1e6,
  )
  .parse()
  .opts<{ minutes: number; opens: number; through: string[]; seed: number }>();

const journal = new Journal();

let state = seed;
function below(limit: number) {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  return Math.floor((state / 2 ** 32) * limit);
}

const row = (cells: readonly unknown[]) => console.log(cells.map((cell) => String(cell).padStart(13)).join(''));

/** Runs the rounds, with a row of readings after each, and judges the growth. */
async function measure(title: string, round: () => Promise<void>) {
  console.log(`\n${title}`);
  const readings: Reading[] = [];
  while (readings.length < ROUNDS) {
    await round();
    const reading = await readGauges();
    if (readings.push(reading) === 1) row(['round', ...Object.keys(reading)]);
    row([readings.length, ...Object.values(reading)]);
  }
  for (const { name, early, late, flat } of growthOf(readings))
    if (!flat) journal.complain(`${name} grew from ${early} to ${late}.`);
}

async function soak(name: string) {
  const tally: Record<string, number> = {};
  const count = (what: string) => void (tally[what] = (tally[what] ?? 0) + 1);
  let serial = 0;
  const { note, complain } = journal;
  const bus = createBus(complain);
  bus.trace$.subscribe(journal.noteTraffic);
  const rig = await RIGS[name](openBoard(bus.board()));
  const run = { bus, rig, below, count, note, complain, nextSerial: () => ++serial };

  if (minutes > 0) {
    const board = rig.openOnCable();
    await firstValueFrom(board.capabilities$);
    board.connection$.subscribe((connection) => connection === 'offline' && count('lost links'));
    await measure(`${name}: ${minutes} min of traffic`, () => runTraffic({ ...run, board }, (minutes * 60e3) / ROUNDS));
    await board.close();
    const counts = Object.entries(tally).map(([what, times]) => `${times} ${what}`);
    console.log(`  ${serial} operations: ${counts.join(', ')}`);
    if (!(tally.right > serial / 4)) journal.complain('Too few operations succeeded for the run to show anything.');
  }
  if (opens > 0)
    await measure(`${name}: ${opens} opens and closes`, async () => {
      for (let done = 0; done < opens / ROUNDS; done++) await openAndClose(run);
    });
  await rig.close();
}

console.log(`Seed ${seed}`);
for (const name of through) await soak(name);
console.log(journal.problems === 0 ? '\nPassed.' : `\nFailed. Problems: ${journal.problems}.`);
process.exitCode = Math.min(journal.problems, 1);
