import { randomUUID } from 'node:crypto';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { HostError } from '../../src/drivers/usb/host.js';
import { claimUsb, type ClaimOptions, explainUsb, listUsb } from '../../src/drivers/usb/index.js';
import { ECHO, Endpoint, HALT, Loopback } from './loopback.js';
import { emulatedHost, plugIn, type PlugOptions } from './plug.js';

const NOTHING = new Uint8Array(0);

async function plugged(options?: PlugOptions) {
  const loopback = new Loopback(randomUUID());
  const plug = plugIn(loopback, options);
  onTestFinished(plug.unplug);
  const [device] = await listUsb(({ vendor }) => vendor === 0x1209);
  const lost = vi.fn();
  const claim = (more?: Partial<ClaimOptions>) => claimUsb(device, 0, { lost, ...more });
  return { loopback, plug, device, lost, claim };
}

describe('the USB layer', () => {
  it('lists the wanted devices with their names and endpoints', async () => {
    const { device, loopback } = await plugged();
    const { serial, interfaces } = loopback.description;
    expect(device).toMatchObject({ vendor: 0x1209, product: 1, model: 'Loopback', serial, interfaces });
    expect(await listUsb(() => false)).toEqual([]);
  });

  it('makes control and bulk transfers', async () => {
    const usb = await (await plugged()).claim();
    expect(await usb.control(ECHO, 3)).toEqual({ status: 'done', count: 3, data: Uint8Array.of(1, 2, 3) });
    expect(await usb.control({ ...ECHO, request: 9 }, 3)).toMatchObject({ status: 'stall' });
    const data = Uint8Array.from({ length: 128 }, (_, index) => index);
    expect(await usb.write(Endpoint.OUT, data)).toMatchObject({ status: 'done', count: 128 });
    expect(await usb.read(Endpoint.IN, 192)).toEqual({ status: 'done', count: 128, data });
  });

  it('ends a read by its limit, its signal, a halt and closing', async () => {
    const { claim, lost, plug } = await plugged();
    const usb = await claim();
    expect(await usb.read(Endpoint.IN, 64, { timeout: 1 })).toMatchObject({ status: 'timeout' });
    expect(await usb.read(Endpoint.IN, 64, { signal: AbortSignal.timeout(1) })).toMatchObject({ status: 'cancelled' });
    await usb.control(HALT, NOTHING);
    expect(await usb.read(Endpoint.IN, 64)).toMatchObject({ status: 'stall' });
    await usb.clearHalt(Endpoint.IN);
    const [read] = await Promise.all([usb.read(Endpoint.IN, 64), usb.close()]);
    expect([read.status, plug.claimed, lost.mock.calls]).toEqual(['cancelled', false, []]);
  });

  it('tells of an unplug once, before a transfer fails', async () => {
    const { claim, plug, lost } = await plugged();
    const usb = await claim();
    const read = usb.read(Endpoint.IN, 64).catch((error) => [error, lost.mock.calls.length]);
    plug.unplug();
    const gone = { code: 'EDVR', transient: true, reason: expect.stringContaining('1209:0001 was unplugged') };
    expect(await read).toMatchObject([gone, 1]);
    await expect(usb.control(ECHO, 4)).rejects.toMatchObject(gone);
    await usb.close();
    expect(lost).toHaveBeenCalledOnce();
  });

  it.runIf(process.platform === 'linux')('takes a device from a kernel driver only when asked', async () => {
    const { claim, plug } = await plugged({ kernelDriver: true });
    await expect(claim()).rejects.toMatchObject({ code: 'EDVR', remedy: 'detach' });
    expect(plug.kernelDriver).toBe(true);
    const usb = await claim({ detach: true });
    expect(plug.kernelDriver).toBe(false);
    await usb.close();
    expect(plug.kernelDriver).toBe(true);
    vi.stubEnv('RX_GPIB_DETACH', '1');
    await claim();
    expect(plug.claimed).toBe(true);
  });

  it('refuses a second claim, and leaves the first working', async () => {
    const { claim } = await plugged();
    const usb = await claim();
    await expect(claim()).rejects.toThrow('is in use');
    await listUsb(() => true);
    expect(await usb.control(ECHO, 4)).toMatchObject({ status: 'done' });
  });

  it('lists a device that may not be opened, with the reason', async () => {
    const { device, claim } = await plugged({ forbidden: true });
    expect(device).toMatchObject({ serial: '', trouble: { code: 'EDVR', transient: false } });
    await expect(claim()).rejects.toThrow(device.trouble!.message);
  });

  it('cancels its transfers and says its farewell at the end of the process', async () => {
    const { claim, loopback, plug } = await plugged();
    const usb = await claim({ atExit: [{ to: ECHO, payload: 4, timeout: 1000 }] });
    const [read] = await Promise.all([usb.read(Endpoint.IN, 64), emulatedHost.exit()]);
    expect([read.status, loopback.requests, plug.claimed]).toEqual(['cancelled', [ECHO.request], false]);
  });

  it.each([
    ['permission', 'linux', 'ATTR{idVendor}=="3923", ATTR{idProduct}=="709b"'],
    ['permission', 'darwin', 'Close the other program'],
    ['driver', 'win32', 'Zadig'],
    ['driver', 'linux', 'failed (detail)'],
    ['package', 'linux', 'npm install usb@2'],
  ] as const)('gives the next step for %s on %s', (trouble, platform, step) => {
    const { message } = explainUsb(new HostError(trouble, 'detail'), { vendor: 0x3923, product: 0x709b }, platform);
    expect(message).toContain(step);
  });
});
