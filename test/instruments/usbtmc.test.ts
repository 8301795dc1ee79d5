import fc from 'fast-check';
import { scpi } from 'rx-gpib';
import { describe, expect, it, type TestContext } from 'vitest';
import { diagnoseUsb } from '../../src/cli/usb-devices.js';
import { dataMessage, parseCapabilities, parseReply, requestMessage } from '../../src/protocols/usbtmc/messages.js';
import { Endpoint } from './emulator/usbtmc.js';
import { BRIEF, errorOf, get, meterBus, open, plugInstrument } from './support.js';

const ABORT_IN = 3;

function bench(context: TestContext, options?: Parameters<typeof plugInstrument>[1]) {
  const meter = meterBus();
  const plugged = plugInstrument(meter.station, options);
  context.onTestFinished(plugged.close);
  return { ...meter, ...plugged, open: (more?: Parameters<typeof open>[2]) => open(context, plugged.resource, more) };
}

/** Spoils the first transfer only. */
function once(spoil: (transfer: Buffer) => Uint8Array) {
  let count = 0;
  return (transfer: Buffer) => (count++ === 0 ? spoil(transfer) : transfer);
}

const withSize = (size: number) => (transfer: Buffer) => (transfer.writeUInt32LE(size, 4), transfer);

describe.concurrent('USBTMC', () => {
  it("sends the bytes that Linux's driver was seen to", () => {
    const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
    expect(hex(dataMessage(1, Buffer.from('*IDN?\n'), true))).toBe('0101fe0006000000010000002a49444e3f0a0000');
    expect(hex(requestMessage(2, 256, undefined))).toBe('0202fd000001000000000000');
  });

  it('makes three transfers for a query', async (context) => {
    const { cable, open } = bench(context);
    const device = open();
    await get(device.query('ECHO? first'));
    const endpoints: number[] = [];
    cable.watch = ({ endpoint }) => endpoints.push(endpoint);
    await get(device.query('*IDN?'));
    expect(endpoints).toEqual([Endpoint.OUT, Endpoint.OUT, Endpoint.IN]);
  });

  it.for([{}, { unterminated: true }, { bridge: true }])(
    'reads replies around the size of a packet, with %j',
    async (options, context) => {
      const device = bench(context, options).open();
      for (const length of [48, 50, 51, 52, 114, 115, 116, 1011, 1012, 40_000])
        expect(await get(device.query(`LONG? ${length}`))).toBe('x'.repeat(length));
    },
  );

  it("reads a whole block under a Rigol's header that announces less", async (context) => {
    const device = bench(context, { vendor: 0x1ab1, product: 0x04ce, spoil: once(withSize(52)) }).open();
    expect(await get(device.queryBlock(`ECHO? #3300${'x'.repeat(300)}`, scpi.block('uint8')))).toHaveLength(300);
    expect(await get(device.query('ECHO? next'))).toBe('next');
  });

  it.for<[string, (transfer: Buffer) => Uint8Array]>([
    ['another tag', (transfer) => ((transfer[1] ^= 1), (transfer[2] ^= 1), transfer)],
    ['a cut header', (transfer) => transfer.subarray(0, 5)],
    ['fewer bytes than it announces', (transfer) => transfer.subarray(0, 100)],
    ['a size of 4 GiB', withSize(2 ** 32 - 1)],
  ])('fails on a transfer with %s, and never gives its bytes to another query', async ([, spoil], context) => {
    const device = bench(context, { spoil: once(spoil) }).open();
    expect((await errorOf(device.query('LONG? 200', { timeout: 1000 }))).code).toBe('EABO');
    await context.expect.poll(() => get(device.query('ECHO? next')).catch(() => undefined)).toBeDefined();
    expect(await get(device.query('ECHO? own'))).toBe('own');
  });

  it.for([false, true])('ends a request that a killed program left standing (bridge: %s)', async (bridge, context) => {
    const { emulator, open } = bench(context, { bridge });
    emulator.submit({ endpoint: Endpoint.OUT, payload: requestMessage(9, 100, undefined) }, () => undefined);
    await context.expect.poll(() => emulator.reading).toBe(true);
    expect(await get(open().query('ECHO? own'))).toBe('own');
  });

  it('aborts a request soon after its read is given up, so that a bridge can report requests again', async (context) => {
    const { emulator, open, finish } = bench(context, { bridge: true });
    const device = open();
    await get(device.write('*SRE 16'));
    await errorOf(device.query('HOLD?', BRIEF));
    await context.expect.poll(() => emulator.reading).toBe(false);
    finish('late');
    expect((await get(device.serviceRequests$)).mav).toBe(true);
    expect(await get(device.read())).toBe('late');
  });

  it('has a bridge address its instrument again after a reply that was read in part', async (context) => {
    const device = bench(context, { bridge: true }).open();
    await get(device.queryChunks('LONG? 20', { chunkSize: 4 }));
    await get(device.serialPoll());
    expect(await get(device.query('ECHO? next'))).toBe('next');
  });

  it('holds the next write back when an abort has cut the message in a bridge', async (context) => {
    const { bus, heard, open } = bench(context, { bridge: true });
    const device = open();
    const slowness = bus.inject({ kind: 'slow', address: 22, bytesPerSecond: 7 });
    await errorOf(device.query(`NOTE ${'1'.repeat(100)};ECHO? 1`, BRIEF));
    expect(await errorOf(device.write('NOTE refused'))).toMatchObject({ remedy: 'clear' });
    slowness.unsubscribe();
    await get(device.clear());
    await get(device.query('NOTE next;ECHO? 1'));
    expect(heard).toEqual(['next']);
  });

  it('is ECAP for what a plain USBTMC device lacks', async (context) => {
    const device = bench(context, { plain: true }).open();
    for (const operation of [device.serialPoll(), device.trigger(), device.local(), device.serviceRequests$])
      expect((await errorOf(operation)).code).toBe('ECAP');
    expect(await get(device.query('ECHO? 1', { readTermination: '\n' }))).toBe('1');
  });

  it.runIf(process.platform === 'linux')(
    "borrows the instrument from the kernel's driver unless told not to, and touches nothing by opening",
    async (context) => {
      const { cable, emulator, open } = bench(context, { kernelDriver: true });
      const refused = open({ detachKernelDriver: false });
      expect((await errorOf(refused.query('*IDN?'))).message).toContain('kernel driver');
      await refused.close();
      const device = open();
      await get(device.board.capabilities$);
      expect(cable.kernelDriver).toBe(false);
      await device.close();
      expect([cable.kernelDriver, emulator.requests]).toEqual([true, [7]]);
    },
  );

  it('leaves no request standing at close', async (context) => {
    const { emulator, open } = bench(context);
    const device = open();
    await errorOf(device.query('HOLD?', BRIEF));
    await device.close();
    expect([emulator.reading, emulator.requests.at(-2)]).toEqual([false, ABORT_IN]);
  });

  it('is ENEB for an instrument that is not there, and never picks among several', async (context) => {
    const errorAt = (rest: string) => errorOf(open(context, `USB::0x1209::${rest}`).query('*IDN?'));
    bench(context, { product: 7, serial: 'One' });
    expect(await get(open(context, 'usb0::4617::7').query('ECHO? only'))).toBe('only');
    expect(await errorAt('7::Three::INSTR')).toMatchObject({
      code: 'ENEB',
      message: expect.stringContaining('USB0::0x1209::0x0007::One::INSTR'),
    });
    for (const serial of ['A', 'B']) bench(context, { product: 8, serial });
    expect((await errorAt('8::INSTR')).message).toContain('Several');
  });

  it('is listed by doctor, with the next step if it may not be opened', async (context) => {
    bench(context, { product: 9, serial: 'S' });
    bench(context, { product: 10, forbidden: true });
    const findings = await diagnoseUsb();
    expect(findings).toContainEqual(
      expect.objectContaining({
        verdict: 'ok',
        message: 'ACME Meter is plugged in. Its address is USB0::0x1209::0x0009::S::INSTR',
      }),
    );
    const remedy = expect.stringContaining(process.platform === 'linux' ? 'ATTR{idProduct}=="000a"' : '1209:000a');
    expect(findings).toContainEqual(expect.objectContaining({ verdict: 'problem', remedy }));
  });

  it('parses any bytes', () => {
    const start = fc.constantFrom([], [1], [2, 5, 250, 0]);
    const property = fc.property(start, fc.uint8Array({ maxLength: 30, size: 'max' }), (first, rest) => {
      const bytes = Buffer.from([...first, ...rest]);
      const answers = bytes.length >= 12 && bytes.toString('hex', 0, 3) === '0205fa';
      expect(parseReply(bytes, 5)?.size).toBe(answers ? bytes.readUInt32LE(4) : undefined);
      expect(parseCapabilities(bytes).trigger).toBe(bytes[0] === 1 && bytes[14] % 2 === 1);
    });
    fc.assert(property, { seed: 488, numRuns: 2000 });
  });
});
