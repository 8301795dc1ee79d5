// Programs that reach an emulated NI adapter through the real package `usb`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { builtInBench } from 'rx-gpib/sim';
import { describe, expect, it, type TestContext } from 'vitest';
import { NiAdapter } from '../ni-usb/emulator/adapter.js';
import { HS, type Unit, UNITS } from '../ni-usb/emulator/units.js';
import { testBed } from './usb/umockdev.js';

const COMMAND = 'dist/cli/main.js';
const PLAIN = { NO_COLOR: '1', FORCE_COLOR: undefined };

const script = (body: string) => [
  '--input-type=module',
  '-e',
  `import { firstValueFrom as get } from 'rxjs';
  import { openBoard } from 'rx-gpib';
  const board = openBoard('ni-usb');
  const meter = board.device(22, { timeout: 60000 });
  ${body}`,
];

async function plugged(context: TestContext, unit: Unit = HS) {
  const adapter = new NiAdapter(builtInBench().board(), { unit });
  const bed = await testBed(context, [adapter]);
  const node = async (...words: string[]) => (await bed.run(process.execPath, words, PLAIN)).stdout;
  return {
    adapter,
    bed,
    node,
    /** Runs a script, and has `hear` act on each line of its output. Gives those lines, and how it ended. */
    async converse(body: string, hear: (line: string, signal: (name: NodeJS.Signals) => void) => unknown) {
      const child = spawn(process.execPath, script(body), { env: bed.env, stdio: ['ignore', 'pipe', 'inherit'] });
      context.onTestFinished(() => void child.kill('SIGKILL'));
      const [ended, lines] = [once(child, 'exit'), [] as string[]];
      for await (const line of createInterface(child.stdout)) {
        lines.push(line);
        await hear(line, (name) => child.kill(name));
      }
      const [code, signal] = await ended;
      return [lines, signal ?? code];
    },
    async expectTidy() {
      expect([adapter.unseen, adapter.leftOver]).toEqual([[], []]);
      expect(await node(COMMAND, 'query', '-b', adapter.target, '23', '*IDN?')).toContain('multimeter,23');
    },
  };
}

it('is ENEB with nothing plugged in', async (context) => {
  const bed = await testBed(context);
  await expect(bed.run(process.execPath, script('await get(meter.read());'))).rejects.toThrow("code: 'ENEB'");
});

describe.each(Object.entries(UNITS))('on %s', (_, unit) => {
  it('`npm start -- ni-usb 22` takes its readings', async (context) => {
    const { bed, expectTidy } = await plugged(context, unit);
    const { stdout } = await bed.run('npm', ['start', '--ignore-scripts', '--', 'ni-usb', '22'], PLAIN);
    expect(stdout).toContain('Meter 22: 10 readings');
    await expectTidy();
  });

  it('selftest passes, and skips nothing', async (context) => {
    const { node, expectTidy } = await plugged(context, unit);
    expect(await node(COMMAND, 'selftest', '-b', 'ni-usb', '22')).toMatch(
      new RegExp(`NI GPIB-USB-HS\\+? over USB[^]*\nPassed.\n$`),
    );
    await expectTidy();
  });

  it('process.exit() during a read is clean', async (context) => {
    const { bed, expectTidy } = await plugged(context, unit);
    const words = script(`await get(meter.queryOnSrq('READ?'));
      board.serviceRequests$.subscribe();
      meter.read({ timeout: Infinity }).subscribe();
      setTimeout(() => process.exit(), 100);`);
    expect(await bed.run(process.execPath, words)).toEqual({ stdout: '', stderr: '' });
    await expectTidy();
  });
});

it('the opening example runs, and ends by itself', async (context) => {
  const { node, expectTidy } = await plugged(context);
  expect((await node('test/contract/opening-example.js', 'ni-usb')).match(/volts/g)).toHaveLength(20);
  await expectTidy();
});

const WATCHING = `await get(meter.query('*IDN?'));
  board.srq$.subscribe(() => setTimeout(console.log, 200, 'watching'));`;

it.for(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)(
  '%s ends a script as ever, and leaves no mask set',
  async (name, context) => {
    const { converse, expectTidy } = await plugged(context);
    expect(await converse(WATCHING, (_, signal) => signal(name))).toEqual([['watching'], name]);
    await expectTidy();
  },
);

it("a signal that the script handles is the script's, and the next one is fatal", async (context) => {
  const { converse, expectTidy } = await plugged(context);
  const body = `${WATCHING}
    process.once('SIGINT', async () => console.log(process.listenerCount('SIGINT'), await get(meter.query('*OPC?'))));`;
  expect(await converse(body, (_, signal) => signal('SIGINT'))).toEqual([['watching', '0 1'], 'SIGINT']);
  await expectTidy();
});

it('an unplug fails the read under way, and the board comes back at the replug', async (context) => {
  const { adapter, bed, converse } = await plugged(context);
  const body = `await get(meter.query('*IDN?'));
    setTimeout(console.log, 100, 'reading');
    await get(meter.read({ timeout: 5000 })).catch(({ code, transient }) => console.log(code, transient));
    console.log(await get(meter.queryOnSrq('*OPC?')));`;
  const hear = (line: string) =>
    line === 'reading' ? bed.unplug(adapter) : line.startsWith('EDVR') && bed.plug(adapter);
  expect(await converse(body, hear)).toEqual([['reading', 'EDVR true', '1'], 0]);
});
