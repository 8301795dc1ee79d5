// Emulated USB devices for child processes, which reach them through the real package `usb` and its libusb.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { TestContext } from 'vitest';
import type { EmulatedUsbDevice } from '../../usb/device.js';
import { serveUsbIp } from '../../usb/usbip.js';

const SCRIPT = fileURLToPath(new URL('test_bed.py', import.meta.url));
const MEGABITS = { full: 12, high: 480 };

/** A machine's USB with these devices plugged in, until the test ends. */
export async function testBed(
  { onTestFinished }: Pick<TestContext, 'onTestFinished'>,
  devices: EmulatedUsbDevice[] = [],
) {
  const python = spawn('umockdev-wrapper', ['/usr/bin/python3', SCRIPT], { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(python, 'exit');
  const lines = createInterface(python.stdout)[Symbol.asyncIterator]();
  const answer = async () => {
    const { value } = await Promise.race([lines.next(), ended.then(() => ({ value: undefined }))]);
    if (value === undefined)
      throw new Error('The test bed ended. It needs umockdev, gir1.2-umockdev-1.0 and python3-gi.');
    return JSON.parse(value);
  };
  const servers = new Map<EmulatedUsbDevice, Awaited<ReturnType<typeof serveUsbIp>>>();
  const order = (action: string, device: EmulatedUsbDevice, more = {}) => {
    python.stdin.write(`${JSON.stringify({ action, server: servers.get(device)!.path, ...more })}\n`);
    return answer();
  };
  onTestFinished(async () => {
    python.stdin.end();
    await ended;
    for (const server of servers.values()) await server.unplug();
  });
  const folder: string = await answer();
  const env = { ...process.env, LD_PRELOAD: 'libumockdev-preload.so.0', UMOCKDEV_DIR: folder };
  let plugs = 0;
  const bed = {
    /** The environment of a process that is to see the devices. */
    env,
    /** Runs a program to its end. It fails, with `stdout` and `stderr` in the error, unless that is a success. */
    run: (program: string, words: string[], more = {}) =>
      promisify(execFile)(program, words, { env: { ...env, ...more }, timeout: 110_000 }),
    async plug(device: EmulatedUsbDevice, { kernelDriver = false } = {}) {
      servers.set(device, await serveUsbIp(device, join(folder, `device-${++plugs}`)));
      const descriptors = Buffer.from(device.descriptors().flat()).toString('hex').toUpperCase();
      await order('plug', device, { descriptors, speed: MEGABITS[device.description.speed], kernelDriver });
    },
    async unplug(device: EmulatedUsbDevice) {
      await order('unplug', device);
      await servers.get(device)!.unplug();
      servers.delete(device);
    },
    hasKernelDriver: (device: EmulatedUsbDevice): Promise<boolean> => order('hasKernelDriver', device),
  };
  for (const device of devices) await bed.plug(device);
  return bed;
}
