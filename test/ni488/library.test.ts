import { constants } from 'node:os';
import { Eos, Line, openBoard, Status, Timeout } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { filter, firstValueFrom } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { MAX_DATA } from '../../src/protocols/ni488/wire.js';
import { MAX_DESCRIPTORS } from '../../src/serve/ni488/dispatcher.js';
import { bench, receiveFrom, sendTo, startCaller } from './calls.js';
import { serveFor } from './programs.js';

const { EBADF, EMFILE, ENOENT } = constants.errno;
const { TIMO, SRQI, CMPL, DTAS } = Status;
const Option = { PAD: 1, SAD: 2, TMO: 3, EOT: 4, PPC: 5, AUTOPOLL: 7, SC: 0xa, SRE: 0xb, IST: 0x20, RSV: 0x21 };
const EosOption = { READ: 0xc, WRITE: 0xd, COMPARE: 0xe, BYTE: 0xf, ALL: 0x25 };

describe.concurrent('descriptors', () => {
  test('names are of either case, and a wrong or closed descriptor is EDVR for good', async (context) => {
    const { call, find } = await bench(context);
    expect(await call('ibfind', 'gpib7')).toMatchObject({ value: -1, error: 'EDVR', ibcnt: ENOENT });
    const closed = await find('GPIB0');
    expect((await call('ibonl', closed, 0)).error).toBeUndefined();
    expect((await call('ibsic', await find())).bits).toContain('CIC');
    for (const ud of [closed, -1, 999, 2 ** 31 - 1, -(2 ** 31)])
      expect(await call('ibsic', ud)).toMatchObject({ error: 'EDVR', ibcnt: EBADF });
  });

  test('each has its own timeout, EOS and EOT', async (context) => {
    const { call, find, inCharge, peer, isPending } = await bench(context);
    const [one, other] = [await inCharge(receiveFrom(2)), await find()];
    await call('ibeos', one, Eos.REOS | 0x2c);
    await call('ibtmo', one, Timeout.T1ms);
    await call('ibeot', one, 0);
    expect(await call('ibrd', one, 9)).toMatchObject({ error: 'EABO', ibcnt: 0 });
    const slow = call('ibrd', other, 99);
    expect(await isPending(slow)).toBe(true);
    await firstValueFrom(peer.ibwrt('a,b'));
    expect((await slow).data).toBe('a,b');
    await call('ibtmo', one, Timeout.T10s);
    peer.ibwrt('c,d').subscribe();
    expect([(await call('ibrd', one, 99)).data, (await call('ibrd', other, 99)).data]).toEqual(['c,', 'd']);

    await call('ibcmd', one, sendTo(2));
    const read = firstValueFrom(peer.ibrd(99));
    await call('ibwrt', one, 'no end, ');
    await call('ibwrt', other, 'end');
    expect(Buffer.from((await read).value).toString()).toBe('no end, end');
  });

  test('ibonl 0 resets the board only with its last descriptor', async (context) => {
    const { call, find } = await bench(context);
    const [one, other] = [await find(), await find()];
    await call('ibpad', one, 9);
    await call('ibonl', one, 0);
    expect((await call('ibask', other, Option.PAD)).value).toBe(9);
    await call('ibonl', other, 0);
    expect((await call('ibask', await find(), Option.PAD)).value).toBe(0);
  });

  test('there is a limit on their number, and closing makes room', async (context) => {
    const { call, find } = await bench(context);
    const all = [];
    while (all.length < MAX_DESCRIPTORS) all.push(await find());
    expect(await call('ibfind', 'gpib0')).toMatchObject({ value: -1, error: 'EDVR', ibcnt: EMFILE });
    await call('ibonl', all[7], 0);
    expect((await call('ibfind', 'gpib0')).error).toBeUndefined();
  });

  test('bad arguments are EARG', async (context) => {
    const { call, inCharge } = await bench(context);
    const ud = await inCharge(sendTo(22));
    const NULL = 1;
    const wrong = [
      ['ibtmo', 18],
      ['ibeos', 0x200a],
      ['ibeos', -1],
      ['ibwait', Status.ERR],
      ['ibwait', 0x800],
      ['ibsad', 95],
      ['ibrsv', 256],
      ['ibln', 31],
      ['ibwrt', -1],
      ['ibwrt', MAX_DATA + 1],
      ['ibrd', -1],
      ['ibrd', 5, NULL],
      ['iblines', NULL],
      ['ibask', 0x999],
      ['ibconfig', EosOption.BYTE, 256],
    ] as const;
    for (const [name, ...rest] of wrong) expect([name, (await call(name, ud, ...rest)).error]).toEqual([name, 'EARG']);
  });

  test('ibask reads what ibconfig sets, which gives the previous value', async (context) => {
    const { call, find } = await bench(context);
    const ud = await find('gpib1');
    const changes = [
      [Option.PAD, 1, 4],
      [Option.SAD, 0, 0x61],
      [Option.TMO, Timeout.T10s, Timeout.T1s],
      [Option.EOT, 1, 0],
      [Option.PPC, 0, 0x68],
      [Option.IST, 0, 1],
      [Option.RSV, 0, 0x41],
      [Option.AUTOPOLL, 0, 1],
      [Option.SC, 0, 1],
      [Option.SRE, 0, 1],
      [EosOption.BYTE, 0, 10],
      [EosOption.READ, 0, 1],
      [EosOption.COMPARE, 0, 1],
      [EosOption.ALL, 0x140a, 0x80d],
      [EosOption.WRITE, 1, 0],
    ];
    for (const [option, before, after] of changes) {
      const seen = [(await call('ibask', ud, option)).value, (await call('ibconfig', ud, option, after)).iberr];
      seen.push((await call('ibask', ud, option)).value, (await call('ibask', ud, option)).value);
      expect([option, ...seen]).toEqual([option, before, before, after, after]);
    }
  });
});

describe.concurrent('a blocked call', () => {
  test('holds up no wait, line sample or setting, even on its own descriptor', async (context) => {
    const { call, inCharge, peer, isPending } = await bench(context);
    const ud = await inCharge(receiveFrom(22));
    const [read, wait] = [call('ibrd', ud, 9), call('ibwait', ud, SRQI)];
    expect(await isPending(Promise.race([read, wait]))).toBe(true);
    expect((await call('ibtmo', ud, Timeout.T1ms)).iberr).toBe(Timeout.T10s);
    expect((await call('ibwait', ud, DTAS | TIMO)).bits).toEqual(['TIMO', 'CMPL', 'CIC', 'LACS']);
    await firstValueFrom(peer.ibrsv(0x40));
    expect((await wait).bits).toContain('SRQI');
    expect((await call('iblines', ud)).value & (Line.SRQ << 8)).not.toBe(0);
    expect(await isPending(read)).toBe(true);
  });

  test('goes on after a signal, and ends with EDVR when its descriptor is closed', async (context) => {
    const { call, inCharge, isPending } = await bench(context);
    const ud = await inCharge(receiveFrom(22));
    const [read, wait] = [call('ibrd', ud, 9), call('ibwait', ud, SRQI)];
    expect(await isPending(read)).toBe(true);
    await Promise.all([call('signal', read.id), call('signal', wait.id)]);
    expect(await isPending(Promise.race([read, wait]))).toBe(true);
    expect((await call('ibonl', ud, 0)).error).toBeUndefined();
    expect([(await read).error, (await wait).error]).toEqual(['EDVR', 'EDVR']);
  });

  test('frees the bus when its thread is cancelled', async (context) => {
    const { call, inCharge, isPending } = await bench(context);
    const ud = await inCharge(receiveFrom(22));
    await call('ibtmo', ud, Timeout.TNONE);
    const read = call('ibrd', ud, 9);
    expect(await isPending(read)).toBe(true);
    await call('cancel', read.id);
    expect((await call('ibcmd', ud, sendTo(22))).ibcnt).toBe(3);
  });

  test.for(['ibrd', 'ibrda'])('%s frees the bus when its program dies', async (name, context) => {
    const { call, child, controller, inCharge } = await bench(context);
    const ud = await inCharge(receiveFrom(22));
    await call('ibtmo', ud, Timeout.TNONE);
    const reading = firstValueFrom(controller.status$.pipe(filter(({ atn }) => !atn)));
    void call(name, ud, 9);
    await reading;
    child.kill('SIGKILL');
    expect(await firstValueFrom(controller.device(22).query('*IDN?'))).toBe('ACME,DMM,0,1.0');
  });

  test('ends with EDVR when the server goes, and a new server knows no old descriptor', async (context) => {
    const { call, find, inCharge, served, isPending } = await bench(context);
    const ud = await inCharge();
    const wait = call('ibwait', ud, SRQI);
    expect(await isPending(wait)).toBe(true);
    await served.unplug();
    expect([(await wait).error, (await call('ibsic', ud)).error, await find()]).toEqual(['EDVR', 'EDVR', -1]);
    await served.plug();
    expect((await call('ibsic', await find())).error).toBeUndefined();
    expect((await call('ibsic', ud)).error).toBe('EDVR');
  });

  test('ends with EDVR when the Board loses its link, and the descriptor works when that is back', async (context) => {
    const bus = simulate({});
    const { env } = await serveFor(context, [openBoard(bus.board())]);
    const { call, find, isPending } = await startCaller(context, env);
    const ud = await find();
    const wait = call('ibwait', ud, SRQI);
    expect(await isPending(wait)).toBe(true);
    const loss = bus.inject({ kind: 'lostLink' });
    expect((await wait).error).toBe('EDVR');
    loss.unsubscribe();
    expect((await call('ibsic', ud)).bits).toContain('CIC');
  });
});

describe.concurrent('an asynchronous transfer', () => {
  test('gives its outcome to the first wait that shows CMPL, and shuts other calls out until then', async (context) => {
    const { call, inCharge, peer } = await bench(context);
    const ud = await inCharge(receiveFrom(2));
    expect((await call('ibrda', ud, 99)).bits).not.toContain('CMPL');
    expect((await call('ibwait', ud, 0)).bits).toEqual(['CIC', 'LACS']);
    for (const name of ['ibrda', 'ibwrta', 'ibrd', 'ibsic']) expect((await call(name, ud, 1)).error).toBe('EOIP');
    const wait = call('ibwait', ud, CMPL);
    await firstValueFrom(peer.ibwrt('reply'));
    expect(await wait).toMatchObject({ bits: ['END', 'CMPL', 'CIC', 'LACS'], ibcnt: 5, data: 'reply' });

    await call('ibcmda', ud, sendTo(7));
    expect(await call('ibwait', ud, CMPL)).toMatchObject({ error: undefined, ibcnt: 3 });
    await call('ibwrta', ud, 'to nobody');
    expect((await call('ibwait', ud, CMPL)).error).toBe('ENOL');
    expect((await call('ibwait', ud, CMPL)).error).toBeUndefined();
  });

  test('keeps the timeout of its start', async (context) => {
    const { call, inCharge } = await bench(context);
    const ud = await inCharge(receiveFrom(2));
    await call('ibtmo', ud, Timeout.T30ms);
    await call('ibrda', ud, 99);
    await call('ibtmo', ud, Timeout.TNONE);
    expect(await call('ibwait', ud, CMPL)).toMatchObject({
      error: 'EABO',
      bits: expect.arrayContaining(['TIMO', 'CMPL']),
    });
  });

  test('hands over what it had read when it is stopped', async (context) => {
    const { call, inCharge, peer } = await bench(context);
    const ud = await inCharge(receiveFrom(2));
    await call('ibrda', ud, 99);
    await firstValueFrom(peer.ibeot(0));
    await firstValueFrom(peer.ibwrt('half'));
    expect(await call('ibstop', ud)).toMatchObject({
      error: 'EABO',
      bits: ['ERR', 'CMPL', 'CIC', 'LACS'],
      data: 'half',
    });
    expect((await call('ibstop', ud)).error).toBeUndefined();
  });

  test("takes none of another descriptor's bytes when it is stopped in the queue", async (context) => {
    const { call, find, inCharge, peer } = await bench(context);
    const [first, second] = [await inCharge(receiveFrom(2)), await find()];
    await call('ibrda', first, 99);
    await call('ibrda', second, 99);
    expect(await call('ibstop', second)).toMatchObject({ error: 'EABO', ibcnt: 0 });
    await firstValueFrom(peer.ibwrt('whole'));
    expect((await call('ibwait', first, CMPL)).data).toBe('whole');
  });

  test('is dropped by ibonl 1', async (context) => {
    const { call, inCharge } = await bench(context);
    const ud = await inCharge(receiveFrom(2));
    await call('ibrda', ud, 99);
    const wait = call('ibwait', ud, CMPL);
    expect((await call('ibonl', ud, 1)).error).toBeUndefined();
    expect((await wait).bits).toContain('CMPL');
    expect((await call('ibrda', ud, 99)).error).toBeUndefined();
  });
});
