import { join } from 'node:path';
import fc from 'fast-check';
import { EMPTY, lastValueFrom } from 'rxjs';
import { type Device, ensure, openBoard, openDevice, recordTrace, scpi } from 'rx-gpib';
import { describe, expect, it, type TestContext } from 'vitest';
import { parseResource } from '../../src/drivers/resource.js';
import { run, scratch } from '../cli/support.js';
import { node } from '../docs/process.js';
import { takeTurns } from '../support/turns.js';
import { startGateway } from '../vxi11/support.js';
import { serveHislip } from './emulator/hislip.js';
import { serveSocket } from './emulator/socket.js';
import { errorOf, get, meterBus, open, plugInstrument } from './support.js';

const closing = <T extends { close(): unknown }>(context: TestContext, server: T) => (
  context.onTestFinished(async () => void (await server.close())),
  server
);

const LAN = {
  async socket(context: TestContext, meter = meterBus()) {
    return closing(context, await serveSocket(meter.station)).resource;
  },
  async hislip(context: TestContext, meter = meterBus()) {
    return closing(context, await serveHislip(meter.bus)).resource(22);
  },
};
const LINKS = { ...LAN, usb: (context: TestContext) => closing(context, plugInstrument(meterBus().station)).resource };

async function gateway(context: TestContext) {
  const { target } = closing(context, await startGateway(closing(context, openBoard('sim')), 'full'));
  return (address: number) => `TCPIP::127.0.0.1,${/:(\d+)/.exec(target)![1]}::gpib0,${address}::INSTR`;
}

describe('a resource string', () => {
  it.each([
    ['GPIB1::22::3::INSTR', { kind: 'native', index: 1 }],
    ['TCPIP::lab::gpib0,22::INSTR', { kind: 'vxi11', host: 'lab', name: 'gpib0' }],
    ['TCPIP::lab', { kind: 'vxi11Instrument', host: 'lab', name: 'inst0' }],
    ['tcpip0::lab,9010::inst1::instr', { kind: 'vxi11Instrument', port: 9010, name: 'inst1' }],
    ['TCPIP::lab::hislip0::INSTR', { kind: 'hislip', port: 4880, name: 'hislip0' }],
    ['TCPIP::[fe80::1]::hislipHCCU,22', { kind: 'hislip', host: 'fe80::1', port: 22, name: 'hislipHCCU' }],
    [' TCPIP0::10.0.0.2::5025::SOCKET ', { kind: 'socket', host: '10.0.0.2', port: 5025 }],
    ['USB0::0x03EB::0x2065::HP 3457A::INSTR', { kind: 'usbtmc', vendor: 0x3eb, serial: 'HP 3457A' }],
    ['USB::2391::1543::MY1::2::INSTR', { kind: 'usbtmc', vendor: 2391, product: 1543, serial: 'MY1', interface: 2 }],
  ])('%j is understood', (text, target) => {
    expect(parseResource(text)).toMatchObject({ right: { target } });
  });

  it.each([
    ['ASRL1::INSTR', 'serial port, which is not supported'],
    ['PXI0::3::INSTR', 'not supported'],
    ['USB0::1::2::x::RAW', 'not supported'],
    ['gpib0', 'names a board'],
    ['TCPIP::lab::gpib0::INSTR', 'names a board'],
    ['TCPIP::lab::5025', 'not a resource string'],
    ['TCPIP::lab::SOCKET', 'has no port'],
    ['TCPIP::lab::70000::SOCKET', 'from 1 to 65535'],
    ['USB0::99999::1::x', 'at most 0xFFFF'],
    ['GPIB0::31::INSTR', 'not an address'],
    ['22', 'not a resource string'],
  ])('%j is refused: %s', (text, reason) => {
    expect(parseResource(text)).toMatchObject({ left: expect.stringContaining(reason) });
  });

  it('gives a value or a short message, whatever it is', () => {
    const pieces = [
      'TCPIP',
      'USB0',
      'GPIB',
      '::',
      ':',
      ',',
      '[',
      ']',
      'hislip0',
      'inst0',
      'SOCKET',
      'INSTR',
      '0x1',
      '22',
    ];
    const texts = fc.tuple(fc.array(fc.oneof(fc.constantFrom(...pieces), fc.string())), fc.constantFrom(1, 1, 1, 300));
    const property = fc.property(texts, ([parts, times]) => {
      const parsed = parseResource(parts.join('').repeat(times));
      expect(parsed._tag === 'Right' ? parsed.right.address.primary : parsed.left.length).toBeLessThan(500);
    });
    fc.assert(property, { seed: 488, numRuns: 2000 });
  });
});

describe.concurrent('openDevice', () => {
  it('is EARG for a wrong argument, and openBoard points to it', async (context) => {
    const resource = await LAN.socket(context);
    for (const wrong of [[22], ['ASRL1::INSTR'], [resource, { timout: 1 }]])
      expect(() => openDevice(...(wrong as [string]))).toThrow(expect.objectContaining({ code: 'EARG' }));
    expect(() => openBoard(resource)).toThrow(expect.objectContaining({ code: 'EARG', remedy: 'openInstrument' }));
  });

  it('shares a board, which closes with the last device', async (context) => {
    const at = await gateway(context);
    const [one, other] = [open(context, at(22)), open(context, at(23).toLowerCase())];
    expect(one.board).toBe(other.board);
    expect(() => openDevice(at(5), { library: 'other' })).toThrow('open already');
    await Promise.all([one.close(), one.close()]);
    expect((await errorOf(one.query('*IDN?'))).code).toBe('EDVR');
    expect((await errorOf(EMPTY.pipe(ensure(other, () => one.write('*WAI'))))).code).toBe('EDVR');
    expect(await get(other.query('*OPC?'))).toBe('1');
    await other[Symbol.asyncDispose]();
    expect(await lastValueFrom(other.board.connection$)).toBe('closed');
  });

  it('opens an instrument again while it is still closing', async (context) => {
    const resource = LINKS.usb(context);
    const first = open(context, resource);
    await get(first.query('*IDN?'));
    void first.board.close();
    expect(await get(open(context, resource).query('ECHO? again'))).toBe('again');
  });

  it.for(Object.entries(LINKS))('gives a trace that replays at address 1, by %s', async ([, serve], context) => {
    const file = join(scratch(context), 'run.jsonl');
    const program = async (device: Device) => [
      await get(device.write('NOTE 1')),
      await get(device.query('ECHO? 1.5', scpi.number)),
      await get(device.queryBlock('ECHO? #13a\nb', scpi.block('uint8'))),
      await get(device.query('*IDN?')),
    ];
    const device = open(context, await serve(context));
    recordTrace(device.board, file).subscribe();
    const live = await program(device);
    await device.close();
    expect(await program(closing(context, openBoard(`sim:${file}`)).device(1))).toEqual(live);
  });
});

describe.concurrent('in a process of its own', () => {
  takeTurns();

  it.for(Object.entries(LAN))(
    'a script ends by itself, with its last write delivered, by %s',
    async ([, serve], context) => {
      const meter = meterBus();
      const script = `const meter = (await import('rx-gpib')).openDevice('${await serve(context, meter)}', { timeout: 20000 });
      meter.query('ECHO? 1').subscribe(console.log);
      meter.write('NOTE last').subscribe();`;
      expect(await node(['--input-type=module', '-e', script])).toEqual({ status: 0, stdout: '1\n', stderr: '' });
      await context.expect.poll(() => meter.heard).toEqual(['last']);
    },
  );

  it('one log mixes links and boards, and names each instrument', async (context) => {
    const cwd = scratch(context);
    const resources = [await LAN.socket(context), await LAN.hislip(context)];
    const words = ['22', ...resources, '*OPC?', '--board', 'sim', '-n', '1', '-t', '20s', '--trace', 'run.jsonl'];
    const { status, stdout } = await run(['log', ...words, '--json'], { cwd });
    const rows = (text: string) =>
      Object.fromEntries(
        text
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line))
          .map(({ address, value }) => [address, value]),
      );
    expect([status, rows(stdout)]).toEqual([0, { 22: 1, [resources[0]]: 1, [resources[1]]: 1 }]);
    expect((await run(['query', '1', '*OPC?', '--board', 'sim:run.3.jsonl'], { cwd })).stdout).toBe('1\n');

    const gateways = [(await gateway(context))(22), (await gateway(context))(22)];
    expect(rows((await run(['log', ...gateways, '*OPC?', '-n', '1', '-t', '20s', '--json'])).stdout)).toEqual({
      [gateways[0]]: 1,
      [gateways[1]]: 1,
    });
  });

  it('each command that takes an address takes a resource', async (context) => {
    const meter = meterBus();
    const resource = await LAN.hislip(context, meter);
    for (const [command, ...words] of [
      ['write', 'NOTE 1'],
      ['clear'],
      ['trigger'],
      ['poll'],
      ['selftest', '-t', '20s'],
      ['monitor', '-d', '10ms'],
    ])
      expect(await run([command, resource, ...words])).toMatchObject({ status: 0, stderr: '' });
    expect([(await run(['query', resource, 'ECHO? 2'])).stdout, meter.heard]).toEqual(['2\n', ['1']]);
  });

  it('the command refuses a board that the resource is not on, and sends nothing', async (context) => {
    const meter = meterBus();
    const resource = await LAN.socket(context, meter);
    for (const [words, message] of [
      [['write', resource, 'NOTE 1', '--board', 'sim'], 'is not on the board sim'],
      [['trigger', '22', resource], 'different boards'],
      [['scan', '--board', resource], 'Give it as the address'],
    ] as const)
      expect(await run([...words])).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
    expect(meter.heard).toEqual([]);
  });
});
