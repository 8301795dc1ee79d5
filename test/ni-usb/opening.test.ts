import { openBoard } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { describe, expect, it, onTestFinished } from 'vitest';
import { useUsbHost } from '../../src/drivers/usb/index.js';
import { message, read } from '../../src/protocols/ni-usb/messages.js';
import { emulatedHost } from '../usb/plug.js';
import { HS, HS_PLUS } from './emulator/units.js';
import { errorOf, gather, get, rig } from './rig.js';
import { plugAdapter } from './support.js';

function spare(options: Parameters<typeof plugAdapter>[1]) {
  const plugged = plugAdapter(simulate({}).board(), options);
  onTestFinished(plugged.close);
  return plugged;
}

function open(target: string) {
  const board = openBoard(target);
  onTestFinished(() => board.close());
  return board;
}

// These see every adapter that is plugged in, so they run one at a time.
describe('finding the adapter', () => {
  it('is ENEB with nothing plugged in, and works once there is one', async () => {
    useUsbHost(emulatedHost);
    const board = open('ni-usb');
    expect(await errorOf(board.ibwait(0))).toMatchObject({
      code: 'ENEB',
      message: expect.stringContaining('No NI GPIB-USB'),
    });
    spare({});
    expect(await get(board.capabilities$)).toMatchObject({ rawBus: true });
  });

  it('never picks among several, and takes a serial number as the label has it', async () => {
    const [first, second] = [spare({ serial: '01ABCDEF' }), spare({ serial: '01234567', unit: HS_PLUS })];
    expect((await errorOf(open('ni-usb').capabilities$)).message).toContain("'ni-usb:01ABCDEF', 'ni-usb:01234567'");
    expect(await errorOf(open('ni-usb:7654321').capabilities$)).toMatchObject({
      code: 'ENEB',
      message: expect.stringContaining('7654321'),
    });
    await get(open('ni-usb:1abcdef').capabilities$);
    expect([first.cable.claimed, second.adapter.trips]).toEqual([true, []]);
  });

  it('does not take another adapter for the one that was unplugged', async () => {
    const first = spare({});
    const board = open('ni-usb');
    await get(board.capabilities$);
    first.unplug();
    const other = spare({});
    await expect
      .poll(async () => (await errorOf(board.device(22).read({ timeout: 100 }))).message)
      .toContain('with the serial number');
    expect(other.adapter.trips).toEqual([]);
  });

  it.each([
    [0x761e, 'has no firmware yet'],
    [0x702b, 'GPIB-USB-B is not supported'],
  ])('explains the product %i', async (product, words) => {
    const { adapter } = spare({ unit: { ...HS, product } });
    expect([(await errorOf(open('ni-usb').capabilities$)).message, adapter.trips]).toEqual([
      expect.stringContaining(words),
      [],
    ]);
  });

  it.runIf(process.platform === 'linux')('gives the udev rule if it may not be opened', async () => {
    const { target } = spare({ forbidden: true });
    expect((await errorOf(open(target).capabilities$)).message).toContain('ATTR{idProduct}=="709b"');
  });
});

describe.concurrent('opening', () => {
  it.runIf(process.platform === 'linux')(
    'takes it from a kernel driver only when asked, until closing',
    async (context) => {
      const { board, open, cable, adapter } = rig(context, { kernelDriver: true });
      expect((await errorOf(board.capabilities$)).message).toContain('detachKernelDriver');
      expect([cable.kernelDriver, adapter.trips]).toEqual([true, []]);
      const taker = open({ detachKernelDriver: true });
      expect([await get(taker.device(22).query('ECHO? mine')), cable.kernelDriver]).toEqual(['mine', false]);
      await taker.close();
      expect(cable.kernelDriver).toBe(true);
    },
  );

  it('waits until it is ready, and spends the write that it loses where nobody hears', async (context) => {
    const { a, data } = rig(context, { notReady: 2 });
    expect([await get(a.query('ECHO? 1')), data()]).toEqual(['1', 'ECHO? 1\n1\n']);
  });

  it('survives an empty bus', async (context) => {
    const { a, bus, board } = rig(context);
    const off = [22, 23].map((address) => bus.inject({ kind: 'powerOff', address }));
    expect([(await errorOf(a.write('NOTE 1'))).code, await get(board.findListeners([22]))]).toEqual(['ENOL', []]);
    for (const fault of off) fault.unsubscribe();
    expect(await get(a.query('ECHO? 1'))).toBe('1');
  });

  it.for([false, true])("takes no reply that was another program's (its read goes on: %s)", async (odd, context) => {
    const { a, board, open, adapter } = rig(context, { unit: { ...HS, odd } });
    await errorOf(a.query('HOLD?', { timeout: 100 }));
    adapter.hung = true;
    await board.close();
    adapter.hung = false;
    adapter.submit({ endpoint: HS.endpoints.out, payload: message([read(64, 0, 1000)]) }, () => undefined);
    expect(await get(open().device(23).query('ECHO? mine', { timeout: 20_000 }))).toBe('mine');
    // It cannot be helped that a unit which does not stop is still busy.
    adapter.unseen.length = 0;
  });

  it('says to replug an adapter that has hung', async (context) => {
    const { a, adapter, plug, unplug } = rig(context);
    adapter.hung = true;
    expect(await errorOf(a.query('ECHO? 1'))).toMatchObject({
      code: 'EDVR',
      message: expect.stringContaining('unplug it'),
    });
    unplug();
    plug();
    expect(await get(a.query('ECHO? 2'))).toBe('2');
  });
});

describe('closing', () => {
  it('leaves nothing for the next program, and lets go of REN', async (context) => {
    const { a, board, adapter, cable, bus } = rig(context);
    gather(board.serviceRequests$);
    await get(a.queryOnSrq('SLOW? 20'));
    await board.close();
    expect([adapter.leftOver, cable.claimed, bus.panel(22).remote]).toEqual([[], false, false]);
  });

  it('frees the adapter for the next board, even during the opening', async (context) => {
    const { board, open, adapter } = rig(context);
    await expect.poll(() => adapter.trips.length, { interval: 1 }).toBeGreaterThan(0);
    await board.close();
    expect(await get(open().device(22).query('ECHO? next', { timeout: 20_000 }))).toBe('next');
  });
});
