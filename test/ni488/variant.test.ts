// The variant is only as good a test of the addon as it is true to linux-gpib 4.3.7. These are its departures.
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { Command, Eos, GpibError, Line, Status, Timeout } from 'rx-gpib';
import { filter, firstValueFrom, throwError } from 'rxjs';
import { describe, expect, test, type TestContext, vi } from 'vitest';
import { commandNames } from '../../src/ieee488/messages.js';
import { bench, commands, receiveFrom, sendTo } from './calls.js';
import type { Machine } from './support.js';

const { EACCES, EINTR, EINVAL, ENODEV, ENOENT } = constants.errno;
const { TIMO, END, SRQI, CMPL, DCAS } = Status;
const Option = { PAD: 1, TMO: 3, AUTOPOLL: 7, SRE: 0xb, EOS_BYTE: 0xf, PP2: 0x10, EOS: 0x25 };
const RESTART = 1;

const linux = (context: TestContext, variant: Machine = {}) => bench(context, { variant });

describe.concurrent('opening', () => {
  test('it names its version, and reuses numbers from 16 on', async (context) => {
    const { call, find, output } = await linux(context);
    expect((await call('ibvers')).data).toBe('4.3.7');
    expect([await find(), await find()]).toEqual([16, 17]);
    await call('ibonl', 16, 0);
    expect(await call('ibsic', 16)).toMatchObject({ bits: ['ERR'], error: 'EARG' });
    expect(await find()).toBe(16);
    await context.expect.poll(() => output.stderr, { timeout: 20_000 }).toContain('invalid descriptor');
  });

  test('the stock configuration has no gpib0, and ends reads at a newline', async (context) => {
    const { call, find, peer } = await linux(context, { stock: true });
    for (const name of ['gpib0', 'VIOLET'])
      expect(await call('ibfind', name)).toMatchObject({ value: -1, error: 'EARG' });
    expect(await find('violet')).toBe(16);
    await call('ibsic', 0);
    await call('ibcmd', 0, receiveFrom(2));
    peer.ibwrt('a\nb').subscribe({ error: () => undefined });
    expect((await call('ibrd', 0, 99)).data).toBe('a\n');
  });

  test.for([
    [{ noConfiguration: true }, ENOENT],
    [{ openErrno: EACCES }, EACCES],
  ] as const)('%o is EDVR with an errno', async ([machine, ibcnt], context) => {
    const { call } = await linux(context, machine);
    expect(await call('ibfind', 'gpib0')).toMatchObject({ value: -1, error: 'EDVR', ibcnt });
  });

  test('an unplugged board is EDVR with ENODEV', async (context) => {
    const { call, inCharge, served } = await linux(context);
    const ud = await inCharge();
    await served.unplug();
    expect(await call('ibwait', ud, 0)).toMatchObject({ error: 'EDVR', ibcnt: ENODEV });
  });

  test('ibonl 1 restores the address and the settings', async (context) => {
    const { call, find } = await linux(context);
    const ud = await find('gpib1');
    for (const name of ['ibpad', 'ibtmo', 'ibeos']) await call(name, ud, 9);
    await call('ibonl', ud, 1);
    for (const [option, value] of [
      [Option.PAD, 1],
      [Option.TMO, Timeout.T30s],
      [Option.EOS_BYTE, 0x0a],
    ])
      expect((await call('ibask', ud, option)).value).toBe(value);
  });
});

describe.concurrent('it kills the process', () => {
  test.for(['ibcmd', 'ibloc', 'ibonl', 'ibwait'])(
    'at %s on a descriptor that is inside ibrd',
    async (name, context) => {
      const { call, ended, inCharge, isPending } = await linux(context);
      const ud = await inCharge(receiveFrom(22));
      expect(await isPending(call('ibrd', ud, 9))).toBe(true);
      void call(name, ud, 0);
      expect((await ended).signal).toBe('SIGABRT');
    },
  );

  test('at a signal in a call that holds the lock', async (context) => {
    const { call, ended, find, inCharge, isPending } = await linux(context);
    const [reader, other] = [await inCharge(receiveFrom(22)), await find()];
    await call('ibrda', reader, 9);
    expect(await isPending(call('ibwait', reader, CMPL))).toBe(true);
    const blocked = call('ibcmd', other, sendTo(22));
    expect(await isPending(blocked)).toBe(true);
    void call('signal', blocked.id);
    expect((await ended).signal).toBe('SIGABRT');
  });

  test('at a wild descriptor', async (context) => {
    const { call, ended } = await linux(context);
    void call('ibsic', 999);
    expect((await ended).signal).toBe('SIGSEGV');
  });
});

describe.concurrent('a blocked call', () => {
  test('ibrd holds up ibfind and ibask, but not ibwait, iblines or ibtmo, and ibstop does not end it', async (context) => {
    const { call, find, inCharge, isPending } = await linux(context);
    const [ud, other] = [await inCharge(receiveFrom(22)), await find()];
    await call('ibtmo', ud, Timeout.TNONE);
    const read = call('ibrd', ud, 9);
    expect(await isPending(read)).toBe(true);
    for (const name of ['ibwait', 'iblines', 'ibtmo']) expect((await call(name, other, 0)).error).toBeUndefined();
    expect((await call('ibstop', ud)).error).toBeUndefined();
    expect(await isPending(Promise.race([read, call('ibask', other, Option.PAD), find()]))).toBe(true);
  });

  test('ibonl 0 does not wake ibwait', async (context) => {
    const { call, inCharge, isPending } = await linux(context);
    const ud = await inCharge();
    const wait = call('ibwait', ud, SRQI);
    expect(await isPending(wait)).toBe(true);
    await call('ibonl', ud, 0);
    expect(await isPending(wait)).toBe(true);
  });

  test('a signal ends ibwait with EDVR, and ibrd with EABO and no TIMO', async (context) => {
    const { call, find, inCharge, isPending } = await linux(context);
    const [read, wait] = await Promise.all([inCharge(receiveFrom(22)), find()]).then(([one, other]) => [
      call('ibrd', one, 9),
      call('ibwait', other, SRQI),
    ]);
    expect(await isPending(read)).toBe(true);
    await Promise.all([call('signal', read.id), call('signal', wait.id)]);
    expect(await read).toMatchObject({ bits: ['ERR'], error: 'EABO' });
    expect(await wait).toMatchObject({ error: 'EDVR', ibcnt: EINTR });
  });

  test.for(['SA_RESTART', 'SIGSTOP'])('after %s a read succeeds without its first bytes', async (cause, context) => {
    const { call, child, controller, inCharge, peer } = await linux(context);
    const read = call('ibrd', await inCharge(receiveFrom(2)), 99);
    await firstValueFrom(peer.ibeot(0));
    await firstValueFrom(peer.ibwrt('lost, '));
    const cancelled = firstValueFrom(controller.trace$);
    if (cause === 'SA_RESTART') await call('signal', read.id, RESTART);
    else {
      child.kill('SIGSTOP');
      await context.expect
        .poll(() => readFileSync(`/proc/${child.pid}/status`, 'utf8'), { timeout: 20_000 })
        .toContain('stopped');
      child.kill('SIGCONT');
    }
    await cancelled;
    await firstValueFrom(peer.ibeot(1));
    await firstValueFrom(peer.ibwrt('kept'));
    expect(await read).toMatchObject({ error: undefined, data: 'kept' });
  });

  test('a write with XEOS sends what comes before the byte, and never returns', async (context) => {
    const { call, inCharge, peer, isPending } = await linux(context);
    const ud = await inCharge(sendTo(2));
    await call('ibeos', ud, Eos.XEOS | Eos.BIN | 0x0a);
    await call('ibtmo', ud, Timeout.T1s);
    const write = call('ibwrt', ud, 'ab\ncd');
    expect((await firstValueFrom(peer.ibrd(99))).ibcnt).toBe(2);
    expect(await isPending(write)).toBe(true);
  });
});

describe.concurrent('transfers', () => {
  test('ibcmd counts 0, END goes stale, and a failure shows nothing else', async (context) => {
    const { call, inCharge } = await linux(context);
    const ud = await inCharge();
    expect(await call('ibcmd', ud, sendTo(22))).toMatchObject({ ibcnt: 0, bits: ['CMPL', 'CIC', 'ATN', 'TACS'] });
    expect((await call('ibwrt', ud, '*CLS')).bits).toContain('END');
    expect((await call('ibcmd', ud, sendTo(22))).bits).toContain('END');
    expect((await call('ibpad', ud, 31)).bits).toEqual(['ERR', 'END']);
    await call('ibtmo', ud, Timeout.T3ms);
    expect((await call('ibwait', ud, END | TIMO)).bits).toEqual(expect.arrayContaining(['TIMO', 'END']));
    expect((await call('ibrd', ud, 0)).bits).toEqual(['CMPL', 'CIC', 'ATN', 'TACS']);
  });

  test('a command that times out is EBUS', async (context) => {
    const { call, controller, inCharge } = await linux(context);
    const ud = await inCharge();
    // Nothing on the simulated bus holds command bytes up.
    vi.spyOn(controller, 'ibcmd').mockReturnValueOnce(throwError(() => new GpibError('EABO', { ibsta: TIMO })));
    expect(await call('ibcmd', ud, sendTo(22))).toMatchObject({ error: 'EBUS', bits: ['ERR', 'TIMO'] });
  });

  test('a read that times out keeps only whole blocks', async (context) => {
    const { call, inCharge, peer } = await linux(context);
    const ud = await inCharge(receiveFrom(2));
    await call('ibtmo', ud, Timeout.T100ms);
    await firstValueFrom(peer.ibeot(0));
    for (const [sent, ibcnt] of [
      [10, 0],
      [16_400, 16_384],
    ]) {
      peer.ibwrt('x'.repeat(sent)).subscribe();
      expect(await call('ibrd', ud, 20_000)).toMatchObject({ error: 'EABO', bits: ['ERR', 'TIMO'], ibcnt });
    }
  });

  test('there is no EADR, and a System Controller that is not in charge gets EDVR', async (context) => {
    const { call, find } = await linux(context);
    const ud = await find();
    await call('ibtmo', ud, Timeout.T3ms);
    expect(await call('ibrd', ud, 9)).toMatchObject({ error: 'EDVR', ibcnt: EINVAL });
    await call('ibsic', ud);
    expect(await call('ibwrt', ud, 'x')).toMatchObject({ error: 'EABO', bits: ['ERR', 'TIMO'] });
    await call('ibgts', ud, 0);
    expect(await call('ibgts', ud, 1)).toMatchObject({ bits: ['CMPL', 'CIC'] });
  });

  test('ibstop shows no error and no count, and an asynchronous timeout no TIMO', async (context) => {
    const { call, inCharge, peer } = await linux(context);
    const ud = await inCharge(receiveFrom(2));
    await call('ibrda', ud, 99);
    await firstValueFrom(peer.ibeot(0));
    await firstValueFrom(peer.ibwrt('half'));
    expect((await call('ibcmd', ud, sendTo(2))).error).toBe('EOIP');
    expect(await call('ibstop', ud)).toMatchObject({ error: undefined, ibcnt: 0 });
    await call('ibtmo', ud, Timeout.T3ms);
    await call('ibrda', ud, 99);
    expect(await call('ibwait', ud, CMPL)).toMatchObject({ error: 'EABO', bits: ['ERR', 'CMPL', 'CIC', 'LACS'] });
  });

  test('a stopped read of one byte leaves it in the buffer if it took it', async (context) => {
    const { call, controller, inCharge, peer } = await linux(context);
    const ud = await inCharge(receiveFrom(2));
    const reading = firstValueFrom(controller.status$.pipe(filter(({ atn }) => !atn)));
    await call('ibrda', ud, 1);
    await reading;
    const stopped = call('ibstop', ud);
    // The server, on this thread, hears nothing of the stop until the byte has crossed.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    await firstValueFrom(peer.ibwrt('7'));
    expect(await stopped).toMatchObject({ error: undefined, value: '7'.charCodeAt(0) });
  });

  test('a device clear aborts a read without DCAS, which stays for a wait', async (context) => {
    const { call, find, inCharge, isPending } = await linux(context);
    const [ud, device] = [await inCharge(), await find('gpib1')];
    await call('ibtmo', device, Timeout.TNONE);
    const read = call('ibrd', device, 9);
    expect(await isPending(read)).toBe(true);
    await call('ibcmd', ud, commands(Command.DCL));
    expect(await read).toMatchObject({ error: 'EABO', bits: ['ERR'] });
    expect((await call('ibwait', device, DCAS)).bits).toContain('DCAS');
    expect((await call('ibwait', device, 0)).bits).not.toContain('DCAS');
  });
});

describe.concurrent('other calls', () => {
  test('only ibist and ibppc give a previous value, and the checks differ', async (context) => {
    const { call, find } = await linux(context);
    const [ud, device] = [await find(), await find('gpib1')];
    const twice = async (name: string, on: number, value: number) => (
      await call(name, on, value),
      call(name, on, value)
    );
    for (const name of ['ibeos', 'ibeot', 'ibpad', 'ibrsc', 'ibsre'])
      expect(await twice(name, ud, 5)).toMatchObject({ error: undefined, iberr: 0 });
    for (const [name, value] of [
      ['ibrsv', 5],
      ['ibsad', 95],
      ['ibsad', 127],
      ['ibeos', 0x200a],
    ] as const)
      expect(await twice(name, device, value)).toMatchObject({ error: undefined, iberr: 0 });
    expect((await twice('ibist', ud, 1)).iberr).toBe(1);
    expect((await call('ibppc', ud, 0x6c)).error).toBe('ECAP');
    await call('ibconfig', ud, Option.PP2, 1);
    expect((await twice('ibppc', ud, 0x6c)).iberr).toBe(0x0c);
    for (const [name, value] of [
      ['ibsad', 1],
      ['ibsad', 128],
      ['ibrsv', 256],
      ['ibask', Option.EOS],
      ['ibwait', 0x200],
    ] as const)
      expect((await call(name, device, value)).error).toBe('EARG');
    await call('ibsic', ud);
    expect(await call('ibrsv', ud, 1)).toMatchObject({ error: 'EDVR', ibcnt: EINVAL });
  });

  test('ibrsc 1 asserts REN, and the option SRE only says whether it does', async (context) => {
    const { call, find } = await linux(context);
    const ud = await find();
    const ren = async () => ((await call('iblines', ud)).value & (Line.REN << 8)) !== 0;
    await call('ibconfig', ud, Option.SRE, 0);
    await call('ibrsc', ud, 1);
    await call('ibconfig', ud, Option.SRE, 1);
    expect(await ren()).toBe(false);
    await call('ibrsc', ud, 1);
    expect(await ren()).toBe(true);
  });

  test('ibln loses the addressing, and takes 278 for 22', async (context) => {
    const { bus, call, inCharge } = await linux(context);
    const ud = await inCharge(receiveFrom(2));
    const sent: string[] = [];
    bus.trace$.subscribe(({ bytes }) => sent.push(...commandNames(bytes)));
    expect((await call('ibln', ud, 256 + 22, 0)).value).toBe(1);
    expect(sent.join(' ')).toMatch(/^MTA0 .*MLA22 .*UNL UNT$/);
  });

  test('SRQI shows on a board that is not in charge', async (context) => {
    const { call, find, peer } = await linux(context);
    const wait = call('ibwait', await find(), SRQI);
    await firstValueFrom(peer.ibrsv(0x40));
    expect((await wait).bits).toEqual(['SRQI', 'CMPL']);
  });

  test("another process's automatic polling cannot be turned off, and unaddresses the bus at SRQ", async (context) => {
    const { call, inCharge, peer } = await linux(context, { polledByAnother: true });
    const ud = await inCharge(sendTo(22));
    expect((await call('ibconfig', ud, Option.AUTOPOLL, 0)).error).toBeUndefined();
    expect((await call('ibask', ud, Option.AUTOPOLL)).value).toBe(1);
    await firstValueFrom(peer.ibrsv(0x40));
    expect((await call('ibwait', ud, SRQI)).bits).toContain('TACS');
    expect((await call('ibloc', ud)).bits).toEqual(['SRQI', 'CMPL', 'CIC', 'ATN']);
  });
});
