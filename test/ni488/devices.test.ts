// Device descriptors and board indexes.
import { readFileSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { Command, Eos, Status, Timeout } from 'rx-gpib';
import { firstValueFrom } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { Ibc } from '../../src/serve/ni488/options.js';
import { scratch } from '../cli/support.js';
import { bench, commands, sendTo } from './calls.js';

const { ERR, TIMO, END, SRQI, CMPL, DTAS } = Status;
const [RQS, EVENT] = [0x800, 0x200];
const IDENTITY = 'ACME,DMM,0,1.0\n';

describe.concurrent("a device's descriptor", () => {
  test('sends nothing to open or close, and takes charge at its first call', async (context) => {
    const { call, device, traffic, bus } = await bench(context);
    const ud = await device(22);
    expect(traffic()).toBe('');
    expect(await call('ibwrt', ud, '*IDN?')).toMatchObject({ ibsta: CMPL, ibcnt: 5 });
    expect(traffic()).toBe('IFC REN MTA0 UNL MLA22 "*IDN?"!');
    expect(await call('ibrd', ud, 5)).toMatchObject({ ibsta: CMPL, data: 'ACME,' });
    expect(await call('ibrd', ud, 99)).toMatchObject({ ibsta: END | CMPL, data: 'DMM,0,1.0\n' });
    traffic();
    expect((await call('ibonl', ud, 0)).ibsta).toBe(CMPL);
    expect([traffic(), bus.panel(22).remote]).toEqual(['', true]);
  });

  test('each call puts its own commands on the bus', async (context) => {
    const { call, device, traffic } = await bench(context);
    const ud = await device(22, 0x61);
    await call('ibwrt', ud, '');
    traffic();
    for (const [name, value, sent] of [
      ['ibclr', 0, 'MTA0 UNL MLA22 MSA1 SDC'],
      ['ibtrg', 0, 'MTA0 UNL MLA22 MSA1 GET'],
      ['ibloc', 0, 'MTA0 UNL MLA22 MSA1 GTL'],
      ['ibppc', 0x6b, expect.stringMatching(/^MTA0 UNL MLA22 MSA1 PPC PPE/)],
      ['ibppc', 0, 'MTA0 UNL MLA22 MSA1 PPC PPD'],
      ['ibrd', 0, ''],
      ['ibsad', 0, ''],
      ['ibpad', 2, ''],
      ['ibrsp', 0, 'UNL MLA0 SPE MTA2 "\\u0000" SPD UNT'],
      ['ibpct', 0, 'UNL MLA0 MTA2 TCT'],
    ] as const)
      expect([name, (await call(name, ud, value)).error, traffic()]).toEqual([name, undefined, sent]);
    expect((await call('ibclr', ud)).error).toBe('ECIC');
  });

  test('has its own EOS, EOT and unaddressing, which ibonl 1 restores with its address', async (context) => {
    const { call, device, traffic } = await bench(context);
    const ud = await device(22);
    await call('ibclr', ud);
    await call('ibeot', ud, 0);
    await call('ibeos', ud, Eos.XEOS | 0x0a);
    await call('ibconfig', ud, Ibc.UnAddr, 1);
    expect((await call('ibpad', ud, 23)).iberr).toBe(22);
    traffic();
    expect((await call('ibwrt', ud, '*CLS\n*CLS;')).ibcnt).toBe(10);
    expect(traffic()).toBe('MTA0 UNL MLA23 "*CLS\\n"! MTA0 UNL MLA23 "*CLS;" UNL UNT');
    await call('ibonl', ud, 1);
    await call('ibwrt', ud, '*IDN?');
    expect(traffic()).toBe('MTA0 UNL MLA22 "*IDN?"!');
    await call('ibeos', ud, Eos.REOS | Eos.BIN | 0x80 | 0x2c);
    expect((await call('ibrd', ud, 7)).data).toBe('ACME,DM');
    await call('ibconfig', ud, Ibc.EOScmp, 0);
    expect(await call('ibrd', ud, 99)).toMatchObject({ ibsta: END | CMPL, data: 'M,' });
  });

  test('fails as a board would, and keeps what came', async (context) => {
    const { call, device, bus } = await bench(context);
    const [meter, nobody] = [await device(22), await device(7)];
    expect(await call('ibwrt', nobody, '*IDN?')).toMatchObject({ ibsta: ERR | CMPL, error: 'ENOL', ibcnt: 0 });
    await call('ibconfig', nobody, Ibc.SPollTime, Timeout.T1ms);
    expect(await call('ibrsp', nobody)).toMatchObject({ ibsta: ERR | TIMO | CMPL, error: 'EABO' });
    bus.inject({ kind: 'cutReply', address: 22, length: 4 });
    await call('ibwrt', meter, '*IDN?');
    await call('ibtmo', meter, Timeout.T100ms);
    expect(await call('ibrd', meter, 99)).toMatchObject({ ibsta: ERR | TIMO | CMPL, error: 'EABO', data: 'ACME' });
    expect((await call('ibclr', await device(0))).error).toBe('EARG');
    expect((await call('ibclr', await device(22, 0, 1))).error).toBe('ECIC');
  });

  test('a wrong address, or a call for the other kind of descriptor, is refused with nothing sent', async (context) => {
    const { call, device, traffic } = await bench(context);
    const ud = await device(22);
    for (const [pad, sad] of [
      [31, 0],
      [-1, 0],
      [278, 0],
      [22, 1],
      [22, 127],
    ])
      expect(await call('ibdev', 0, pad, sad)).toMatchObject({ value: -1, error: 'EARG' });
    expect(await call('ibdev', 2, 22)).toMatchObject({ value: -1, error: 'EDVR', ibcnt: constants.errno.ENOENT });
    const wrong = [
      ...['ibsic', 'ibcmd', 'iblines', 'ibrsv', 'ibsre', 'SendLLO', 'DevClearList'].map(
        (name) => [name, ud, 0] as const,
      ),
      ...['ibclr', 'ibtrg', 'ibrsp', 'ibspb', 'ibpct'].map((name) => [name, 0, 0] as const),
      ...([
        ['ibwait', ud, SRQI],
        ['ibpad', ud, 31],
        ['ibppc', ud, 5],
        ['ibask', ud, Ibc.SC],
        ['ibrd', ud, -1],
      ] as const),
    ];
    for (const [name, ...rest] of wrong) expect([name, (await call(name, ...rest)).error]).toEqual([name, 'EARG']);
    expect((await call('iblck', 0)).error).toBe('ECAP');
    expect(traffic()).toBe('');
  });

  test('transfers in the background, and hands over what it had read when it is stopped', async (context) => {
    const { call, device, peer } = await bench(context);
    const [ud, queued] = [await device(2), await device(22)];
    expect((await call('ibwrta', ud, 'hello')).ibsta).toBe(0);
    expect((await call('ibclr', ud)).error).toBe('EOIP');
    await firstValueFrom(peer.ibrd(99));
    expect(await call('ibwait', ud, CMPL)).toMatchObject({ ibsta: CMPL, ibcnt: 5 });
    await call('ibrda', ud, 99);
    await call('ibwrta', queued, '*RST');
    await firstValueFrom(peer.ibeot(0));
    await firstValueFrom(peer.ibwrt('half'));
    expect(await call('ibstop', queued)).toMatchObject({ error: 'EABO', ibcnt: 0 });
    expect(await call('ibstop', ud)).toMatchObject({ ibsta: ERR | CMPL, error: 'EABO', data: 'half' });
  });

  test('reads into a file and writes from one', async (context) => {
    const { call, device, traffic } = await bench(context);
    const [ud, file] = [await device(22), join(scratch(context), 'message')];
    expect(await call('ibwrtf', ud, file)).toMatchObject({ error: 'EFSO', ibcnt: constants.errno.ENOENT });
    expect(traffic()).toBe('');
    writeFileSync(file, '*IDN?');
    expect((await call('ibrdf', 999, file)).error).toBe('EDVR');
    expect((await call('ibwrtf', ud, file)).ibcnt).toBe(5);
    expect(await call('ibrdf', ud, file)).toMatchObject({ ibsta: END | CMPL, ibcnt: IDENTITY.length });
    expect(readFileSync(file, 'latin1')).toBe(IDENTITY);
  });

  test('is found by a name, with the settings of that name, and moves to a named board', async (context) => {
    const settings = { ibtmo: Timeout.T1s, ibeos: Eos.REOS | 0x2c, ibeot: 1 };
    const names = [
      { name: 'meter', index: 0, address: { primary: 22 }, settings },
      { name: 'violet', index: 1, settings },
    ];
    const { call, find } = await bench(context, { names });
    const ud = await find('meter');
    await call('ibwrt', ud, '*IDN?');
    expect((await call('ibrd', ud, 99)).data).toBe('ACME,');
    expect([(await call('ibask', 1, Ibc.TMO)).value, (await call('ibask', 0, Ibc.TMO)).value]).toEqual([11, 13]);
    expect((await call('ibbna', ud, 'meter')).error).toBe('EARG');
    await call('ibbna', ud, 'violet');
    expect((await call('ibask', ud, Ibc.BNA)).value).toBe(1);
    expect(await call('ibfind', 'dev22')).toMatchObject({ value: -1, error: 'EDVR', ibcnt: constants.errno.ENOENT });
  });
});

describe.concurrent('a wait for RQS', () => {
  test('keeps the status byte for the next poll, by any descriptor, and only for that', async (context) => {
    const { call, device, isPending } = await bench(context);
    const [waiter, ud] = [await device(22), await device(22)];
    const wait = call('ibwait', waiter, RQS);
    expect(await isPending(wait)).toBe(true);
    await call('ibwrt', ud, '*SRE 16;*IDN?');
    expect((await wait).ibsta).toBe(RQS | CMPL);
    await call('ibonl', waiter, 0);
    expect(await call('ibspb', ud)).toMatchObject({ ibsta: RQS | CMPL, value: 1 });
    expect(await call('ibrsp', ud)).toMatchObject({ ibsta: CMPL, value: 0x50 });
    expect([(await call('ibspb', ud)).value, (await call('ibrsp', ud)).value]).toEqual([0, 0x10]);
  });

  test("leaves another device's request standing, and times out without an error", async (context) => {
    const { call, device, bus } = await bench(context);
    const [ud, other] = [await device(22), await device(23)];
    await call('ibwrt', other, '*SRE 16;*IDN?');
    await call('ibtmo', ud, Timeout.T100ms);
    expect((await call('ibwait', ud, RQS | TIMO)).ibsta).toBe(TIMO | CMPL);
    expect(bus.panel(23).srq).toBe(true);
    expect((await call('ibwait', other, 0)).ibsta).toBe(RQS | CMPL);
    expect(await call('FindRQS', 0, commands(22, 23))).toMatchObject({ value: 0x50, ibcnt: 1 });
  });

  test('leaves no request for the next program', async (context) => {
    const { call, device } = await bench(context);
    const ud = await device(22);
    await call('ibwrt', ud, '*SRE 16;*IDN?');
    await call('ibwait', ud, RQS);
    await call('ibonl', ud, 0);
    expect((await call('ibwait', await device(22), 0)).ibsta).toBe(CMPL);
  });
});

describe.concurrent('a board index', () => {
  test('sends nothing for a question, takes charge for a command, and is left so by ibonl 0', async (context) => {
    const { call, traffic } = await bench(context);
    const addresses = [];
    for (const index of [0, 1, 2, 15]) addresses.push(await call('ibask', index, Ibc.PAD));
    expect(addresses.map(({ error, value }) => error ?? value)).toEqual([0, 1, 'EDVR', 'EDVR']);
    expect(traffic()).toBe('');
    expect((await call('ibcmd', 1, sendTo(22))).error).toBe('ECIC');
    expect([(await call('ibln', 0, 22)).value, (await call('ibln', 0, 0)).value]).toEqual([1, 0]);
    expect(traffic()).toMatch(/^IFC REN (?!.*IFC)/);
    await call('ibonl', 0, 0);
    expect((await call('ibwait', 0, 0)).bits).toContain('CIC');
  });

  test('takes charge again when a lost link is back', async (context) => {
    const { call, bus, controller } = await bench(context);
    await call('ibcmd', 0, sendTo(22));
    bus.inject({ kind: 'lostLink', address: 0 }).unsubscribe();
    await firstValueFrom(controller.ibwait(0));
    expect((await call('ibcmd', 0, sendTo(22))).error).toBeUndefined();
  });

  test('keeps REN off once the program has released it', async (context) => {
    const { call, device, bus } = await bench(context);
    await call('ibsre', 0, 0);
    await call('ibwrt', await device(22), '*CLS');
    expect(bus.panel(22).remote).toBe(false);
  });

  test('sees SRQI with no call before, and does not wait for a transfer', async (context) => {
    const { call, device, peer, isPending } = await bench(context);
    await firstValueFrom(peer.ibrsv(0x40));
    expect((await call('ibwait', 0, SRQI)).bits).toContain('SRQI');
    expect(await isPending(call('ibrd', await device(22), 9))).toBe(true);
    expect((await call('ibwait', 0, SRQI)).bits).toContain('SRQI');
  });

  test('queues triggers and clears for ibevent', async (context) => {
    const { call, isPending } = await bench(context);
    await call('ibconfig', 1, Ibc.EventQueue, 1);
    const wait = call('ibwait', 1, EVENT);
    expect(await isPending(wait)).toBe(true);
    await call('ibcmd', 0, sendTo(1) + commands(Command.GET, Command.SDC));
    expect((await wait).ibsta & (EVENT | DTAS)).toBe(EVENT);
    const events = [await call('ibevent', 1), await call('ibevent', 1), await call('ibevent', 1)];
    expect(events.map(({ value, ibsta }) => [value, ibsta & EVENT])).toEqual([
      [1, EVENT],
      [2, 0],
      [0, 0],
    ]);
  });

  test('ibrsv2 makes no new request without a new reason', async (context) => {
    const { call } = await bench(context);
    const polled = async () => (await call('ReadStatusByte', 0, 1)).value;
    await call('ibrsv2', 1, 0x41, 1);
    await call('ibrsv2', 1, 0x42, 0);
    expect(await polled()).toBe(0x42);
    await call('ibrsv2', 1, 0x43, 0);
    expect(await polled()).toBe(0x03);
  });
});
