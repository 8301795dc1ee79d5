import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { Command } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import { encodeCall } from '../../src/protocols/rpc/messages.js';
import { BusStatus, toDatum } from '../../src/protocols/vxi11/docmd.js';
import { Core, DEVICE_ABORT, DeviceError as E, Flag, Reason } from '../../src/protocols/vxi11/procedures.js';
import { connection, letters, linkTo, open, servedBench } from './bench.js';
import { listenLocally } from './wire.js';

const PATIENTLY = { timeout: 20_000, interval: 5 };
const LOOPBACK = 0x7f000001;
const CHANNEL = { hostAddress: LOOPBACK, program: 395185, version: 1, family: 0 };

describe('names', () => {
  it.each([
    ['gpib0,22', 'ACME,A'],
    ['GPIB0,23', 'ACME,B'],
    ['hpib,4,3', 'ACME,C'],
    ['INST0', 'ACME,B'],
  ])('%s reaches %s', async (name, identity) => {
    const { port } = await servedBench({ inst0: 23 });
    expect(await (await linkTo(port, name)).query('*IDN?')).toContain(identity);
  });

  it('refuses others, and touches no device for a link', async () => {
    const { port, wire, warnings } = await servedBench();
    const { createLink } = connection(port);
    const errors = [];
    for (const name of ['gpib0,9', 'gpib1,22', '\x1b[2J', 'gpib0,31', 'gpib0,1,40'])
      errors.push((await createLink(name)).error);
    expect(errors).toEqual([E.NONE, E.NOT_ACCESSIBLE, E.NOT_ACCESSIBLE, E.INVALID_ADDRESS, E.INVALID_ADDRESS]);
    expect(wire.commands).toEqual([]);
    expect(warnings[1]).toContain('"\\x1b[2J" was refused');
  });

  it('guesses no instrument for inst0', async () => {
    const { port, wire } = await servedBench();
    const link = await linkTo(port, 'inst0');
    expect(await link.query('*idn?\n')).toMatch(/^rx-gpib,VXI-11 gateway,0,/);
    expect((await link.write('VOLT 10')).error).toBe(E.NOT_ACCESSIBLE);
    expect(wire.data).toBe('');
  });
});

describe('a device link', () => {
  it('says why each read ended, and loses no byte between them', async () => {
    const link = await linkTo((await servedBench()).port, 'gpib0,22');
    await link.write('LINES?');
    expect(await link.read({ requestSize: 0 })).toEqual({ error: 0, reason: Reason.COUNT, text: '' });
    expect(await link.read({ requestSize: 1 })).toEqual({ error: 0, reason: Reason.COUNT, text: 'o' });
    expect(await link.read({ flags: Flag.TERM_CHAR, termChar: 10 })).toEqual({
      error: 0,
      reason: Reason.TERM_CHAR,
      text: 'ne\n',
    });
    expect(await link.read({ requestSize: 4 })).toEqual({ error: 0, reason: Reason.COUNT | Reason.END, text: 'two\n' });
  });

  it('gives END a read of its own where pyvisa-py 0.5 would overlook it', async () => {
    const link = await linkTo((await servedBench()).port, 'gpib0,22');
    await link.write('LONG? 20480');
    let text = '';
    while (text.length < 20480) text += (await link.read({ requestSize: 1024, lockTimeout: 10_000 })).text;
    expect(text).toBe(`${letters(20479)}\n`);
    expect(await link.read()).toEqual({ error: 0, reason: Reason.END, text: '' });
  });

  it('gives what came before a timeout or an abort', async () => {
    const { port, wire } = await servedBench();
    const link = await linkTo(port, 'gpib0,7');
    await link.write('A\n');
    expect(await link.read({ ioTimeout: 30 })).toEqual({ error: E.TIMEOUT, reason: 0, text: 'A\r\n' });
    await link.write('B\n');
    const reading = link.read();
    await vi.waitUntil(() => wire.data.endsWith('B\r\n'), PATIENTLY);
    expect(await connection(port).call(DEVICE_ABORT, { lid: link.lid })).toEqual({ error: 0 });
    expect(await reading).toEqual({ error: E.ABORTED, reason: 0, text: 'B\r\n' });
  });

  it('sends nothing of an empty or an oversized write, and reports a missing listener', async () => {
    const { port, wire } = await servedBench();
    const link = await linkTo(port, 'gpib0,22');
    expect(await link.write('')).toEqual({ error: 0, size: 0 });
    expect(await link.write('x'.repeat(1025))).toEqual({ error: E.PARAMETER, size: 0 });
    expect(await (await linkTo(port, 'gpib0,9')).write('x')).toEqual({ error: E.IO, size: 0 });
    expect(wire.data).toBe('');
  });

  it('triggers, clears, and goes remote with lockout', async () => {
    const { port, wire, bus } = await servedBench();
    const link = await linkTo(port, 'gpib0,22');
    for (const procedure of [Core.trigger, Core.clear, Core.remote])
      expect(await link.call(procedure)).toEqual({ error: 0 });
    expect(wire.commands).toEqual(expect.arrayContaining([Command.GET, Command.SDC]));
    expect(bus.panel(22)).toMatchObject({ remote: true, lockout: true });
    await link.call(Core.local);
    expect(bus.panel(22).remote).toBe(false);
    expect((await link.docmd('ifcControl', new Uint8Array())).error).toBe(E.NOT_SUPPORTED);
  });

  it('belongs to its connection', async () => {
    const { port } = await servedBench();
    const [one, other] = [await linkTo(port, 'gpib0,22'), await linkTo(port, 'gpib0,22')];
    expect((await other.write('*RST', { lid: one.lid })).error).toBe(E.INVALID_LINK);
  });
});

describe('the interface link', () => {
  it('moves bytes as the client addresses them', async () => {
    const link = await linkTo((await servedBench()).port, 'gpib0');
    await link.command(Command.UNL, Command.MTA(0), Command.MLA(23));
    const senses = [];
    for (const selector of Object.values(BusStatus)) senses.push(await link.sense(selector));
    expect(senses).toEqual([1, 0, 1, 1, 1, 1, 0, 0]);
    await link.write('*IDN?');
    await link.command(Command.UNL, Command.MLA(0), Command.MTA(23));
    expect(await link.read()).toEqual({ error: 0, reason: Reason.END, text: 'ACME,B,0,1\n' });
  });

  it('honours both byte orders, and checks sizes', async () => {
    const link = await linkTo((await servedBench()).port, 'gpib0');
    const little = { networkOrder: false };
    await link.docmd('busAddress', Uint8Array.of(21, 0, 0, 0), little);
    expect(await link.docmd('busStatus', Uint8Array.of(8, 0), little)).toEqual({
      error: 0,
      data: Uint8Array.of(21, 0),
    });
    const refusals = [
      await link.docmd('busAddress', toDatum(31, 4)),
      await link.docmd('busStatus', toDatum(9, 2)),
      await link.docmd('busStatus', toDatum(1, 4)),
      await link.docmd('sendCommand', new Uint8Array(129)),
      await link.docmd('busStatus', toDatum(1, 2), { cmd: 1 }),
      await link.call(Core.readStb),
    ];
    expect(refusals.map(({ error }) => error)).toEqual([5, 5, 5, 5, 8, 8]);
  });

  it('refuses raw data once another client has re-addressed the bus', async () => {
    const { port, wire } = await servedBench();
    const [raw, other] = [await linkTo(port, 'gpib0'), await linkTo(port, 'gpib0,22')];
    await raw.command(Command.UNL, Command.MTA(0), Command.MLA(23));
    await other.write('*CLS');
    await raw.sense(BusStatus.NDAC);
    expect([(await raw.write('*RST')).error, (await raw.write('*RST')).error]).toEqual([E.IO, E.IO]);
    expect(wire.data).toBe('*CLS');
  });
});

describe('locks', () => {
  it('keep other links out, and do not nest', async () => {
    const { port } = await servedBench();
    const [one, other, elsewhere, raw] = await Promise.all(
      ['gpib0,22', 'gpib0,22', 'gpib0,23', 'gpib0'].map((name) => linkTo(port, name)),
    );
    expect([await one.call(Core.lock), await one.call(Core.lock)]).toEqual([{ error: 0 }, { error: E.LOCKED }]);
    expect((await other.write('*RST', { lockTimeout: 60_000 })).error).toBe(E.LOCKED);
    expect((await other.write('*RST', { flags: Flag.WAIT_LOCK, lockTimeout: 20 })).error).toBe(E.LOCKED);
    expect((await connection(port).createLink('gpib0,22', { lockDevice: true })).error).toBe(E.LOCKED);
    expect((await raw.command(Command.DCL)).error).toBe(E.LOCKED);
    expect(await other.call(Core.unlock)).toEqual({ error: E.NO_LOCK });
    expect(await elsewhere.query('ECHO? 1')).toBe('1\n');
    const waiting = other.write('*CLS', { flags: Flag.WAIT_LOCK | Flag.END, lockTimeout: 20_000 });
    await one.call(Core.unlock);
    expect(await waiting).toEqual({ error: 0, size: 4 });
  });

  it('are freed when their client vanishes in the middle of a read', async () => {
    const { port, bus } = await servedBench();
    const [one, other] = [await linkTo(port, 'gpib0,22'), await linkTo(port, 'gpib0,22')];
    await one.call(Core.lock);
    one.read({ ioTimeout: 2 ** 32 - 1 }).catch(() => undefined);
    await vi.waitUntil(() => bus.panel(22).talker, PATIENTLY);
    one.client.close();
    expect(await other.call(Core.lock, { flags: Flag.WAIT_LOCK, lockTimeout: 20_000 })).toEqual({ error: 0 });
    expect(await other.query('ECHO? 1')).toBe('1\n');
  });
});

describe('interrupts', () => {
  async function callBacks() {
    const got = { handles: [] as string[] };
    const server = await listenLocally((socket) =>
      socket.on('data', (bytes) => {
        for (let at = 0; at < bytes.length; at += 52) got.handles.push(toText(bytes.subarray(at + 48, at + 52)));
        socket.write('an answer that nobody wants');
      }),
    );
    onTestFinished(server.close);
    return { ...server, got };
  }

  it('come at an edge and at enabling, and leave the request for the client', async () => {
    const { port } = await servedBench();
    const [link, back] = [await linkTo(port, 'gpib0,22'), await callBacks()];
    const create = () => link.call(Core.createInterruptChannel, { ...CHANNEL, hostPort: back.port });
    expect([await create(), await create()]).toEqual([{ error: 0 }, { error: E.CHANNEL_EXISTS }]);
    await link.call(Core.enableSrq, { enable: true, handle: Buffer.from('edge') });
    await link.write('*SRE 16;*IDN?');
    await vi.waitUntil(() => back.got.handles.length === 1, PATIENTLY);
    await link.call(Core.enableSrq, { enable: true, handle: Buffer.from('late') });
    await vi.waitUntil(() => back.got.handles.length === 2, PATIENTLY);
    expect(back.got.handles).toEqual(['edge', 'late']);
    expect(await link.call(Core.readStb)).toEqual({ error: 0, stb: 0x50 });
    const destroy = () => link.call(Core.destroyInterruptChannel);
    expect([await destroy(), await destroy()]).toEqual([{ error: 0 }, { error: E.NO_CHANNEL }]);
  });

  it('go only to where the client came from', async () => {
    const { port, warnings } = await servedBench();
    const back = await callBacks();
    const socket = connect({ host: '127.0.0.1', port, localAddress: '127.0.0.2' });
    onTestFinished(() => void socket.destroy());
    socket.write(encodeCall(1, Core.createInterruptChannel, { ...CHANNEL, hostPort: back.port }));
    const [reply] = await once(socket, 'data');
    expect([reply.readUInt32BE(28), back.sockets.size]).toEqual([E.NO_CHANNEL, 0]);
    expect(warnings).toEqual([expect.stringContaining('another address')]);
  });
});

describe('limits', () => {
  it('refuses a 33rd link, and a 257th in all until a client leaves', async () => {
    const { port, warnings } = await servedBench();
    const clients = Array.from({ length: 9 }, () => connection(port));
    for (const { createLink } of clients.slice(0, 8)) {
      for (let count = 0; count < 32; count++) expect((await createLink('gpib0,22')).error).toBe(0);
      expect((await createLink('gpib0,22')).error).toBe(E.OUT_OF_RESOURCES);
    }
    expect((await clients[8].createLink('gpib0')).error).toBe(E.OUT_OF_RESOURCES);
    clients[0].client.close();
    await vi.waitUntil(async () => (await clients[8].createLink('gpib0')).error === 0, PATIENTLY);
    expect(warnings).toEqual([expect.stringContaining('32 links a connection and 256 in all')]);
  });

  it('refuses a 65th connection', async () => {
    const { port, warnings } = await servedBench();
    await Promise.all(Array.from({ length: 64 }, () => connection(port).call(Core.ping)));
    await expect(connection(port).call(Core.ping)).rejects.toThrow();
    expect(warnings).toEqual([expect.stringContaining('limit is 64 connections')]);
  });

  it.each([
    ['longer than 65536 bytes', Buffer.from('ffffffff', 'hex')],
    ['more than 16 of its calls', Buffer.concat(Array(40).fill(encodeCall(1, Core.ping, {})))],
    ['other than an RPC call', Buffer.from('8000000100', 'hex')],
  ])('drops a client: %s', async (why, bytes) => {
    const { port, warnings } = await servedBench();
    const socket = connect(port, '127.0.0.1').on('error', () => undefined);
    socket.resume().write(bytes);
    await new Promise((resolve) => socket.on('close', resolve));
    expect(warnings).toEqual([expect.stringContaining(why)]);
  });

  it('answers any arguments with a result', async () => {
    const link = await linkTo((await servedBench()).port, 'gpib0');
    const number = fc.oneof(fc.nat(10), fc.nat(2 ** 32 - 1), fc.integer({ min: 0x20000, max: 0x20010 }));
    const types = { uint: number, bool: fc.boolean(), opaque: fc.uint8Array({ maxLength: 4 }), string: fc.string() };
    const { createInterruptChannel, destroyLink } = Core;
    const calls = Object.values(Core)
      .filter((procedure) => procedure !== createInterruptChannel && procedure !== destroyLink && procedure.number > 0)
      .map((procedure) => {
        const fields = Object.entries(procedure.args).map(([name, type]) => [name, types[type]]);
        return fc.tuple(fc.constant(procedure), fc.record(Object.fromEntries(fields)));
      });
    for (const [procedure, args] of fc.sample(fc.oneof(...calls), { seed: 11, numRuns: 150 })) {
      const { error } = await link.call(procedure, { ...args, lid: link.lid, ioTimeout: 1, lockTimeout: 1 });
      expect(Object.values(E)).toContain(error);
    }
  });
});

describe('serveVxi11', () => {
  it('listens on loopback, and lets in only the allowed networks', async () => {
    const { port, gateway, warnings } = await servedBench({ allow: ['127.0.0.2', '127.1.0.0/16'] });
    expect(gateway).toMatchObject({ host: '127.0.0.1', portmapper: 'none' });
    await expect(connection(port).call(Core.ping)).rejects.toThrow();
    expect(warnings).toEqual(['127.0.0.1 was refused: it is not on the list of allowed networks.']);
    const socket = connect({ host: '127.0.0.1', port, localAddress: '127.1.2.3' });
    socket.end(encodeCall(5, Core.ping, {}));
    expect((await once(socket, 'data'))[0].readUInt32BE(4)).toBe(5);
  });

  it.each([
    [{ host: '0.0.0.0' }, 'needs option allow'],
    [{ host: 'lab' }, 'an IP address'],
    [{ allow: ['10.0.0.0/33'] }, 'not a network'],
    [{ allow: [] }, 'a list of networks'],
    [{ inst0: 31 }, 'not an address'],
    [{ prot: 1 }, 'not an option'],
  ])('refuses %j', async (options, message) => {
    await expect(serveVxi11(open('sim'), options)).rejects.toMatchObject({
      code: 'EARG',
      message: expect.stringContaining(message),
    });
  });

  it('names a port that is taken, and closes with its board', async () => {
    const { port, host } = await servedBench();
    await expect(serveVxi11(host, { port, portmapper: false })).rejects.toThrow('EADDRINUSE');
    const link = await linkTo(port, 'gpib0,22');
    await host.close();
    await vi.waitUntil(() => link.client.socket.destroyed, PATIENTLY);
    await expect(serveVxi11(host, { port: 0, portmapper: false })).rejects.toThrow('closed');
  });
});
