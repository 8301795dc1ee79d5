import { concat, concatMap, range, toArray } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Core, DeviceError as E, Flag, Reason } from '../../src/protocols/vxi11/procedures.js';
import { Mailbox } from '../../src/serve/gateway/mailbox.js';
import { letters, linkTo, open, run, servedBench } from './bench.js';
import { startGateway } from './support.js';

const PATIENTLY = { timeout: 20_000, interval: 5 };

async function twoClients(first = 'gpib0,22', second = first) {
  const bench = await servedBench();
  return { ...bench, one: await linkTo(bench.port, first), other: await linkTo(bench.port, second) };
}

describe('clients of one instrument', () => {
  it('each get their own replies', async () => {
    const { target } = await servedBench();
    const ask = (name: string) => {
      const device = open(target).device(22, { timeout: 20_000 });
      return run(
        range(30).pipe(
          concatMap((count) => device.query(`ECHO? ${name}${count}`)),
          toArray(),
        ),
      );
    };
    const expected = (name: string) => Array.from({ length: 30 }, (_, count) => name + count);
    expect(await Promise.all([...'abc'].map(ask))).toEqual([...'abc'].map(expected));
  });

  it('keep a reply for one that dawdles, and show it as MAV', async () => {
    const { one, other } = await twoClients();
    await one.write('LINES?');
    expect(await other.query('ECHO? other')).toBe('other\n');
    expect((await one.call(Core.readStb)).stb).toBe(0x10);
    expect(await one.read({ flags: Flag.TERM_CHAR, termChar: 10 })).toMatchObject({
      reason: Reason.TERM_CHAR,
      text: 'one\n',
    });
    expect(await one.read()).toEqual({ error: 0, reason: Reason.END, text: 'two\n' });
    expect(await other.query('SYST:ERR?')).toMatch(/^\+?0,/);
  });

  it('keep the rest of a half-read reply from one that only reads', async () => {
    const { one, other } = await twoClients();
    await one.write('LONG? 50000');
    const start = await one.read({ requestSize: 7 });
    expect(await other.read({ ioTimeout: 650 })).toMatchObject({ error: E.TIMEOUT, text: '' });
    expect(start.text + (await one.read()).text).toBe(`${letters(49999)}\n`);
  });

  it('wait for a slow reply', async () => {
    const { one, other } = await twoClients();
    await one.write('SLOW? 600');
    expect(await other.query('ECHO? other')).toBe('other\n');
    expect((await one.read()).text).toBe('slept 600\n');
  });

  it('never get the reply of one that has vanished', async () => {
    const { one, other } = await twoClients();
    await one.write('SLOW? 50');
    one.client.close();
    expect(await other.read({ ioTimeout: 300 })).toMatchObject({ error: E.TIMEOUT, text: '' });
  });

  it("time out, where an old device's reply has become another's", async () => {
    const { one, other, warnings } = await twoClients('gpib0,7');
    const line = { flags: Flag.TERM_CHAR, termChar: 10 };
    await one.write('A\n');
    await other.write('B\n');
    expect(await one.read({ ...line, ioTimeout: 30 })).toMatchObject({ error: E.TIMEOUT, text: '' });
    expect((await other.read(line)).text).toBe('B\r\n');
    expect(warnings).toEqual([expect.stringMatching(/^At address 7: .*Use locks/)]);
  });

  it('send no byte into the middle of a message', async () => {
    const { one, other, wire } = await twoClients();
    await one.write('DATA 1', { flags: 0 });
    const second = other.write('DATA 3\n');
    await one.call(Core.readStb);
    await one.write('2\n');
    await second;
    expect(wire.data.replace('\0', '')).toBe('DATA 12\nDATA 3\n');
  });

  it("must clear a vanished one's half message", async () => {
    const { one, other, wire } = await twoClients();
    await one.write('DATA 1', { flags: 0 });
    one.client.close();
    expect(await other.write('DATA 10')).toEqual({ error: E.IO, size: 0 });
    await other.call(Core.clear);
    expect(await other.write('DATA 10')).toEqual({ error: 0, size: 7 });
    expect(wire.data).toBe('DATA 1DATA 10');
  });

  it('are not kept waiting by a query that was given up long ago', async () => {
    const { one, other } = await twoClients();
    await one.write('NONSENSE?', { ioTimeout: 1 });
    await one.write('DATA 1', { ioTimeout: 60_000 });
    expect(await other.query('ECHO? other')).toBe('other\n');
  });

  it('can poll it while another waits in a read', async () => {
    const { one, other, bus } = await twoClients();
    await one.write('NEVER?');
    one.read({ ioTimeout: 60_000 }).catch(() => undefined);
    await vi.waitUntil(() => bus.panel(22).talker, PATIENTLY);
    expect(await other.call(Core.readStb)).toEqual({ error: 0, stb: 0 });
  });
});

describe('a slow read', () => {
  it('holds up neither other clients nor the host, and still gets its reply', async () => {
    const { one, other, host, bus } = await twoClients('gpib0,22', 'gpib0,23');
    const mute = bus.inject({ kind: 'mute', address: 22 });
    await one.write('ECHO? late');
    const reading = one.read({ ioTimeout: 60_000 });
    await vi.waitUntil(() => bus.panel(22).talker, PATIENTLY);
    expect(await other.query('ECHO? other')).toBe('other\n');
    expect(await run(host.device(23).query('ECHO? host'))).toBe('host');
    mute.unsubscribe();
    expect((await reading).text).toBe('late\n');
  });

  it('loses no byte when it makes way in the middle of a reply', async () => {
    const { one, other, bus } = await twoClients('gpib0,22', 'gpib0,23');
    await one.write('LONG? 1300');
    bus.inject({ kind: 'slow', address: 22, bytesPerSecond: 1000 });
    const reading = one.read();
    await vi.waitUntil(() => bus.panel(22).talker, PATIENTLY);
    expect(await other.query('ECHO? other')).toBe('other\n');
    expect((await reading).text).toBe(`${letters(1299)}\n`);
  });
});

it('lets a link read a talker after every device was cleared', async () => {
  const host = open('sim');
  const gateway = await startGateway(host);
  onTestFinished(gateway.close);
  const board = open(gateway.target);
  const talker = board.device(9, { readTermination: '\r\n' });
  await run(concat(talker.write('F1'), board.clearAll()).pipe(toArray()));
  expect(Number(await run(talker.read()))).toBeCloseTo(1.5);
});

it('finds listeners correctly amid the traffic of another client', async () => {
  const { target, port } = await servedBench();
  const busy = await linkTo(port, 'gpib0,22');
  let done = false;
  const traffic = (async () => {
    while (!done) expect(await busy.query('ECHO? 1')).toBe('1\n');
  })();
  const board = open(target);
  const found = await run(concat(...[7, 8, 22, 24].map((pad) => board.ibln(pad))).pipe(toArray()));
  done = true;
  await traffic;
  expect(found.map(({ value }) => value)).toEqual([true, false, true, false]);
});

it('holds 64 MiB of replies for all links together', () => {
  const store = { bytes: 0 };
  const [one, other] = [new Mailbox(store), new Mailbox(store)];
  const piece = { error: 0, data: new Uint8Array(40 * 2 ** 20), eoi: true };
  expect([one.put(piece), other.put(piece)]).toEqual([true, false]);
  one.take({ count: 5 });
  one.clear();
  expect([store.bytes, other.put(piece)]).toEqual([0, true]);
});
