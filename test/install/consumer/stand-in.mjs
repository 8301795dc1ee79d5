// Drives gpib0 on the stand-in for NI's library, test/native/ni4882.cc. The argument names the trial.
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { openBoard, scpi } from 'rx-gpib';
import { firstValueFrom as once, forkJoin, timeout } from 'rxjs';

const board = openBoard('gpib0');
const [meter, other] = [22, 23].map((address) => board.device(address, { timeout: 30_000 }));
const failureOf = (operation) => once(operation).catch((error) => error.code ?? error.name);

async function startEndlessRead() {
  await once(meter.query('*IDN?'));
  board.serviceRequests$.subscribe();
  meter.query('MUTE?', { timeout: 1_000_000 }).subscribe();
  await sleep(200);
}

const TRIALS = {
  async queries() {
    console.log(await once(meter.query('*IDN?')));
    console.log((await once(meter.query('DATA? 300000'))).length);
    console.log(await failureOf(meter.query('MUTE?', { timeout: 100 })));
    console.log(await failureOf(board.device(3).write('*CLS')));
  },
  async requests() {
    const both = forkJoin([meter, other].map((one) => one.queryOnSrq('SLOW? 20', scpi.number)));
    for (let round = 0; round < 3; round++) console.log((await once(both)).join());
  },
  async cancelling() {
    await once(meter.query('*IDN?'));
    console.log(await failureOf(meter.query('MUTE?', { timeout: 1_000_000 }).pipe(timeout(200))));
    console.log(await once(other.query('SLOW? 1')));
    await board.close();
  },
  async exit() {
    await startEndlessRead();
    process.exit(7);
  },
  async worker() {
    if (!isMainThread) return startEndlessRead().then(() => parentPort.postMessage('reading'));
    const worker = new Worker(new URL(import.meta.url), { argv: ['worker'] });
    console.log(await new Promise((resolve) => worker.once('message', resolve)));
    await worker.terminate();
  },
};

await TRIALS[process.argv[2]]();
