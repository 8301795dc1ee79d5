// USBTMC through the real package `usb`, and HiSLIP as tshark reads it.
import { connect } from 'node:net';
import { scpi } from 'rx-gpib';
import { expect, it, vi } from 'vitest';
import { frame, serveHislip } from '../instruments/emulator/hislip.js';
import { Usbtmc } from '../instruments/emulator/usbtmc.js';
import { get, meterBus, open } from '../instruments/support.js';
import { testBed } from './usb/umockdev.js';
import { background } from './vxi11/background.js';
import { requireNamespace } from './vxi11/programs.js';

const COMMAND = 'dist/cli/main.js';
const PATIENTLY = { timeout: 90_000, interval: 300 };

it.for([false, true])('drives a USB instrument (bridge: %s)', async (bridge, context) => {
  const emulator = new Usbtmc(meterBus().station, { serial: 'S1', bridge });
  const bed = await testBed(context);
  const node = async (...words: string[]) => (await bed.run(process.execPath, words)).stdout;
  context.onTestFinished(() => emulator.close());
  await expect(node(COMMAND, 'query', emulator.resource, '*IDN?')).rejects.toThrow('ENEB');
  await bed.plug(emulator, { kernelDriver: true });

  const [, resource] = /Its address is (\S+)/.exec(await node(COMMAND, 'doctor'))!;
  expect(await node(COMMAND, 'selftest', resource, '--timeout', '20s')).toMatch(/\nPassed\.\n$/);
  const script = `const meter = (await import('rx-gpib')).openDevice('${resource}', { timeout: 20000 });
    meter.query('LONG? 20000').subscribe(({ length }) => {
      console.log(length);
      meter.read().subscribe();
      setTimeout(() => process.exit(), 300);
    });`;
  expect(await node('--input-type=module', '-e', script)).toBe('20000\n');
  expect([emulator.reading, await bed.hasKernelDriver(emulator)]).toEqual([true, true]);
  expect(await node(COMMAND, 'query', resource, 'ECHO? own', '--timeout', '20s')).toBe('own\n');
  expect(emulator.mistakes).toEqual([]);
});

it.for([false, true])('speaks HiSLIP that tshark understands (overlapped: %s)', async (overlapped, context) => {
  requireNamespace();
  const server = await serveHislip(meterBus().bus, { overlapped });
  context.onTestFinished(async () => void (await server.close()));
  const reading = `-i lo -l -n -d tcp.port==${server.port},hislip -Y hislip||_ws.malformed -T fields`;
  const fields = ['-e', 'hislip.messagetype', '-e', '_ws.malformed', '-e', 'hislip.wrongprologue'];
  const tshark = await background('tshark', ...reading.split(' '), ...fields);
  const seen = () =>
    [...new Set(tshark.printed.stdout.match(/[^\s,]+/g))].map(Number).sort((one, other) => one - other);
  await vi.waitFor(() => {
    connect(server.port, '127.0.0.1')
      .on('error', () => undefined)
      .resume()
      .end(frame(0, 0, 0, 'hislip22'));
    expect(seen()).toContain(0);
  }, PATIENTLY);

  const meter = open(context, server.resource(22));
  // The poll that follows connecting may find the first request, so only the second is sure to be announced.
  for (const query of ['ECHO? 1', 'ECHO? 2']) await get(meter.queryOnSrq(query, scpi.number));
  await get(meter.query(`ECHO? ${'x'.repeat(3000)}`));
  for (const operation of [meter.trigger(), meter.remote(), meter.local(), meter.clear()]) await get(operation);
  await vi.waitFor(() => expect(seen()).toContain(9), PATIENTLY);
  expect(seen()).toEqual([0, 1, 6, 7, 8, 9, 10, 11, 12, 15, 16, 17, 18, 19, 20, 21, 22, 23]);
});
