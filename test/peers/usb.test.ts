// The USB layer and its thread, on the real package `usb`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { it } from 'vitest';
import { ECHO, Endpoint, HALT, Loopback } from '../usb/loopback.js';
import { testBed } from './usb/umockdev.js';

const program = (body: string) => [
  '--input-type=module',
  '-e',
  `import { claimUsb, listUsb } from './dist/drivers/usb/index.js';
  const { ECHO, HALT, IN, OUT } = ${JSON.stringify({ ECHO, HALT, ...Endpoint })};
  const say = (...values) => console.log(values.join(' '));
  const claim = async (more) => claimUsb((await listUsb(() => true))[0], 0, { lost: ({ message }) => say(message), ...more });
  ${body}`,
];

it('makes each kind of transfer, and lets the process end with a read pending', async (context) => {
  const bed = await testBed(context, [new Loopback('S1')]);
  const { stdout, stderr } = await bed.run(
    process.execPath,
    program(`const usb = await claim();
    say(usb.device.serial, (await usb.control(ECHO, 4)).data);
    const patient = { timeout: 60000 };
    say((await usb.write(OUT, Uint8Array.of(7, 8), patient)).count, (await usb.read(IN, 64, patient)).data);
    say((await usb.read(IN, 64, { timeout: 20 })).status);
    say((await usb.read(IN, 64, { ...patient, signal: AbortSignal.timeout(20) })).status);
    await usb.control(HALT, new Uint8Array(0));
    say((await usb.read(IN, 64, patient)).status);
    await usb.clearHalt(IN);
    usb.read(IN, 64);`),
  );
  context.expect([stdout, stderr]).toEqual(['S1 1,2,3,4\n2 7,8\ntimeout\ncancelled\nstall\n', '']);
});

it('takes a device from its kernel driver only when asked, and gives it back at process.exit()', async (context) => {
  const [bed, loopback] = [await testBed(context), new Loopback('S1')];
  await bed.plug(loopback, { kernelDriver: true });
  const words = program(`const usb = await claim({ atExit: [{ to: ECHO, payload: 4, timeout: 2000 }] });
    usb.read(IN, 64);
    process.exit();`);
  await context.expect(bed.run(process.execPath, words)).rejects.toThrow('belongs to a kernel driver');
  context.expect(await bed.run(process.execPath, words, { RX_GPIB_DETACH: '1' })).toEqual({ stdout: '', stderr: '' });
  context.expect([loopback.requests, await bed.hasKernelDriver(loopback)]).toEqual([[ECHO.request], true]);
});

it('tells of an unplug while idle, and finds the device again', async (context) => {
  const loopback = new Loopback('S1');
  const bed = await testBed(context, [loopback]);
  const words = program(`process.stdin.resume();
    await new Promise((lost) => claim({ lost }).then(() => say('open')));
    say('lost');
    while ((await listUsb(() => true))[0]?.serial !== 'S1') await new Promise((wake) => setTimeout(wake, 50));
    say((await (await claim()).control(ECHO, 4)).data);
    process.stdin.pause();`);
  const child = spawn(process.execPath, words, { env: bed.env, stdio: ['pipe', 'pipe', 'inherit'] });
  context.onTestFinished(() => void child.kill());
  const ended = once(child, 'exit');
  const lines: string[] = [];
  for await (const line of createInterface(child.stdout)) {
    lines.push(line);
    if (line === 'open') await bed.unplug(loopback);
    if (line === 'lost') await bed.plug(loopback);
  }
  context.expect([lines, await ended]).toEqual([
    ['open', 'lost', '1,2,3,4'],
    [0, null],
  ]);
});
