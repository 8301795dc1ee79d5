// One file, since only one test at a time can have port 111.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command } from 'rx-gpib';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { Portmap } from '../../src/protocols/rpc/portmap.js';
import { scratch, start } from '../cli/support.js';
import { connection, failure, letters, open, run, servedBench } from '../vxi11/bench.js';
import { background } from './vxi11/background.js';
import { output, requireNamespace } from './vxi11/programs.js';

const PATIENTLY = { timeout: 60_000, interval: 50 };
const here = (name: string) => fileURLToPath(new URL(`vxi11/${name}`, import.meta.url));
const announced = (options = {}) => servedBench({ portmapper: true, inst0: 23, ...options });
const lxiIdentity = () => output('lxi', 'scpi', '-a', '127.0.0.1', '-t', '20', '*IDN?');

vi.setConfig({ testTimeout: 120_000 });
beforeAll(requireNamespace);

describe('our gateway', () => {
  it('serves PyVISA', async () => {
    const { wire } = await announced();
    expect(JSON.parse(await output('/usr/bin/python3', here('pyvisa_client.py')))).toEqual({
      names: ['ACME,B,0,1\n', 'ACME,A,0,1\n', 'ACME,C,0,1\n'],
      longWrite: true,
      lengths: [1024, 20479, 20480, 40960, 100000],
      lines: ['one', 'two'],
      statusBytes: [0x50, 0x10, 0],
      interleaved: ['second\n', 'first\n'],
      locked: 'VI_ERROR_RSRC_LOCKED',
      timeout: 'VI_ERROR_TMO',
      absent: 'VI_ERROR_IO',
      ownReplies: 200,
    });
    expect(wire.commands).toContain(Command.GET);
  });

  it('serves liblxi', async (context) => {
    const program = join(scratch(context), 'client');
    await output('cc', '-Wall', '-Werror', '-o', program, here('liblxi_client.c'), '-llxi', '-ltirpc');
    await announced();
    expect((await output(program, 'gpib0,22', 'LONG? 30000', '3')).split('\n')[0]).toBe(letters(29999));
  });

  it('serves lxi from the command line', async () => {
    const serving = start(['serve', '--board', 'sim', '--inst0', '22']);
    try {
      await serving.waitFor(/port 9010, announced on port 111/);
      expect(await lxiIdentity()).toContain('Simulated multimeter,22');
      expect(await output('lxi', 'benchmark', '-a', '127.0.0.1', '-c', '20')).toMatch(/requests\/second/);
    } finally {
      await serving.stop();
    }
  });

  it('is found by lxi discover', async () => {
    await announced({ host: '0.0.0.0', allow: ['127.0.0.0/8'], inst0: undefined });
    expect(await output('lxi', 'discover', '-t', '2')).toContain('rx-gpib,VXI-11 gateway');
  });

  it('answers rpcinfo', async () => {
    const { port, gateway } = await announced();
    expect(gateway.portmapper).toBe('own');
    expect(await output('rpcinfo', '-t', '127.0.0.1', '395183', '1')).toContain('ready and waiting');
    expect(await output('rpcinfo', '-p', '127.0.0.1')).toMatch(new RegExp(`395183 +1 +tcp +${port}`));
  });

  it('says which port to use when another has the portmapper', async () => {
    await announced();
    const { gateway, warnings, port } = await announced();
    expect(gateway.portmapper).toBe('none');
    expect(warnings).toEqual([expect.stringContaining(`Clients must give port ${port}`)]);
  });

  it('registers with rpcbind in place of a dead gateway, and unregisters', async () => {
    mkdirSync('/run/rpcbind', { recursive: true });
    await background('rpcbind', '-f');
    const mapping = { program: 395183, version: 1, protocol: 6, port: 9011 };
    await vi.waitFor(
      async () => expect(await connection(111).call(Portmap.set, mapping)).toEqual({ done: true }),
      PATIENTLY,
    );
    const { gateway } = await announced();
    expect(gateway.portmapper).toBe('rpcbind');
    expect(await lxiIdentity()).toContain('ACME,B');
    expect(await run(open('vxi11://127.0.0.1').device(22).query('*IDN?'))).toBe('ACME,A,0,1');
    await gateway.close();
    expect(await output('rpcinfo', '-p', '127.0.0.1')).not.toContain('395183');
    expect((await failure(open('vxi11://127.0.0.1').ibsic())).message).toContain('knows no VXI-11 service');
  });
});

const FIELDS = [
  ...['_ws.malformed', 'rpc.msgtyp', 'rpc.program', 'rpc.procedure', 'portmap.port', 'vxi11_intr.handle'],
  ...['device', 'flags', 'reason', 'error', 'cmd', 'data', 'stb', 'max_recv_size'].map((name) => `vxi11_core.${name}`),
];

it('is understood by tshark on both sides', async () => {
  const columns = FIELDS.flatMap((field) => ['-e', field]);
  const tshark = await background(
    'tshark',
    '-i',
    'lo',
    '-l',
    '-n',
    '-Y',
    'rpc || _ws.malformed',
    '-T',
    'fields',
    '-E',
    'occurrence=f',
    ...columns,
  );
  const packets = () =>
    tshark.printed.stdout
      .split('\n')
      .map((line) =>
        Object.fromEntries(line.split('\t').flatMap((value, at) => (value ? [[FIELDS[at].split('.')[1], value]] : []))),
      );
  const seen = (fields: object) => expect(packets()).toContainEqual(expect.objectContaining(fields));
  const { port, bus } = await announced();
  await vi.waitFor(async () => (await connection(111).call(Portmap.dump), seen({ program: '100000' })), {
    ...PATIENTLY,
    interval: 300,
  });

  const board = open('vxi11://127.0.0.1');
  const meter = board.device(22, { timeout: 20_000 });
  await run(meter.queryOnSrq('SLOW? 300'));
  const reading = board.device(23).read({ timeout: Infinity }).subscribe();
  await vi.waitUntil(() => bus.panel(23).talker, PATIENTLY);
  reading.unsubscribe();
  for (const operation of [meter.trigger(), meter.clear(), meter.local(), board.ibcmd('?_'), board.ibsic()])
    await run(operation);
  await board.close();
  await vi.waitFor(() => seen({ procedure: '23', msgtyp: '1' }), PATIENTLY);

  const [call, reply] = [
    { program: '395183', msgtyp: '0' },
    { program: '395183', msgtyp: '1', error: '0' },
  ];
  const hex = (text: string) => Buffer.from(text).toString('hex');
  seen({ program: '100000', procedure: '3', msgtyp: '1', port: String(port) });
  seen({ ...call, procedure: '10', device: 'gpib0,22' });
  seen({ ...reply, procedure: '10', max_recv_size: '1024' });
  seen({ ...call, procedure: '11', flags: '0x00000008', data: expect.stringContaining(hex('SLOW? 300')) });
  seen({ ...reply, procedure: '12', reason: '0x00000004', data: hex('slept 300\n') });
  seen({ ...reply, procedure: '13', stb: '0x50' });
  seen({ program: '395185', procedure: '30', handle: expect.stringContaining(hex('rx-gpib')) });
  seen({ program: '395184', procedure: '1', msgtyp: '1' });
  seen({ ...reply, procedure: '12', error: '23' });
  seen({ ...call, procedure: '22', cmd: '0x00020000', data: '3f5f' });
  seen({ ...call, procedure: '22', cmd: '0x00020010' });
  for (const procedure of ['14', '15', '17', '20', '25', '26']) seen({ ...reply, procedure });
  expect(packets().filter(({ malformed }) => malformed)).toEqual([]);
});
