// Compares three clients of one gateway. After `npm run build:ts`, as root:
//
//   unshare --net sh -c 'ip link set lo up && npx tsx test/peers/vxi11/speed.ts'
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { start } from '../../cli/support.js';
import { output, requireNamespace } from './programs.js';

const COUNT = 5000;
const ROUNDS = 7;

const RX_GPIB = `
  import { lastValueFrom, repeat } from 'rxjs';
  import { openBoard } from './dist/index.js';
  const queries = openBoard('vxi11://127.0.0.1').device(22).query('*IDN?').pipe(repeat(${COUNT}));
  await lastValueFrom(queries);
  const start = performance.now();
  await lastValueFrom(queries);
  console.log(${COUNT * 1000} / (performance.now() - start));`;

const PYVISA = `
import pyvisa, timeit
meter = pyvisa.ResourceManager('@py').open_resource('TCPIP::127.0.0.1::gpib0,22::INSTR')
print(${COUNT} / timeit.timeit(lambda: meter.query('*IDN?'), number=${COUNT}))`;

requireNamespace();
const folder = mkdtempSync(join(tmpdir(), 'rx-gpib-'));
const liblxi = join(folder, 'liblxi');
const clients: Record<string, [string, ...string[]]> = {
  'rx-gpib': [process.execPath, '--input-type=module', '-e', RX_GPIB],
  'pyvisa-py': ['/usr/bin/python3', '-c', PYVISA],
  liblxi: [liblxi, 'gpib0,22', '*IDN?', String(COUNT)],
};
const rates: Record<string, number[]> = {};
try {
  await output('cc', '-O2', '-o', liblxi, 'test/peers/vxi11/liblxi_client.c', '-llxi', '-ltirpc');
  for (let round = 0; round < ROUNDS; round++) {
    const gateway = start(['serve', '--board', 'sim']);
    try {
      await gateway.waitFor(/Serving/);
      await output(...clients.liblxi);
      for (const [name, command] of Object.entries(clients))
        (rates[name] ??= []).push(Math.round(Number((await output(...command)).trim().split('\n').at(-1))));
    } finally {
      await gateway.stop();
    }
  }
} finally {
  rmSync(folder, { recursive: true });
}
for (const [name, found] of Object.entries(rates)) {
  const sorted = found.toSorted((one, other) => one - other);
  console.log(`${name}: median ${sorted[ROUNDS >> 1]} queries/s, from ${sorted[0]} to ${sorted.at(-1)}`);
}
