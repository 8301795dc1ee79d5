// C programs on an adapter that has no raw bus.
import { Command, Eos, openBoard, Status, Timeout } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { describe, expect, test, type TestContext } from 'vitest';
import { afterCommand, UNADDRESSED } from '../../src/ieee488/addressing.js';
import { Ar488, Prologix, serveAdapter } from '../prologix/support.js';
import { commands, receiveFrom, sendTo, startCaller } from './calls.js';
import { compile, launch, serveFor } from './programs.js';

const { UNL, UNT, MLA, MTA, MSA, GET, PPC, TCT } = Command;

test.for([
  [[MLA(5), MLA(6), MLA(5)], { listeners: [{ primary: 6 }, { primary: 5 }] }],
  [
    [MLA(5), MSA(1), MSA(2)],
    {
      listeners: [
        { primary: 5, secondary: 1 },
        { primary: 5, secondary: 2 },
      ],
    },
  ],
  [[MLA(5), UNL, MSA(1)], { listeners: [] }],
  [[MTA(5), MTA(6), MSA(0)], { talker: { primary: 6, secondary: 0 } }],
  [[MTA(5), 0x7f], { talker: expect.not.objectContaining({ secondary: 31 }) }],
  [[MTA(5), UNT, MSA(0)], { talker: undefined }],
  [[MLA(5), MTA(5)], { talker: { primary: 5 }, listeners: [] }],
  [[MTA(5), MLA(5)], { talker: undefined, listeners: [{ primary: 5 }] }],
] as const)('the command bytes %j address %j', ([bytes, addressed]) => {
  expect(bytes.reduce(afterCommand, UNADDRESSED)).toMatchObject(addressed);
});

describe.concurrent.for([
  ['a Prologix', Prologix],
  ['an AR488', Ar488],
] as const)('on %s', ([, Firmware]) => {
  async function adapterBench(context: TestContext) {
    const triggered: number[] = [];
    const meter = (address: number) =>
      scpiInstrument({ identity: 'ACME,DMM,0,1.0', commands: { '*TRG': () => void triggered.push(address) } });
    const adapter = await serveAdapter(new Firmware(simulate({ 22: meter(22), 23: meter(23) })));
    context.onTestFinished(() => adapter.close());
    const { env } = await serveFor(context, [openBoard(adapter.target)]);
    return { env, triggered };
  }

  test.for([
    ['identify.c', 'ACME,DMM,0,1.0\n'],
    ['serial-poll.c', 'SRQ\nstatus 0x50\nno SRQ\n'],
  ])('%s runs unchanged', async ([source, stdout], context) => {
    const [{ env }, program] = await Promise.all([adapterBench(context), compile(source, ['-std=gnu89', '-w'])]);
    expect(await launch(context, program, env).ended).toMatchObject({ status: 0, stdout });
  });

  test('a read stops at its count or EOS byte, and GET reaches the listeners', async (context) => {
    const { env, triggered } = await adapterBench(context);
    const { call, find } = await startCaller(context, env);
    const ud = await find();
    await call('ibcmd', ud, commands(UNL, MLA(22), MLA(23), GET));
    await call('ibcmd', ud, sendTo(22));
    expect(await call('ibwrt', ud, '*IDN?')).toMatchObject({ ibcnt: 5, bits: ['CMPL', 'CIC', 'TACS'] });
    await call('ibcmd', ud, receiveFrom(22));
    expect(await call('ibrd', ud, 2)).toMatchObject({ data: 'AC', bits: ['CMPL', 'CIC', 'LACS'] });
    await call('ibeos', ud, Eos.REOS | 0x80 | 0x2c);
    expect(await call('ibrd', ud, 99)).toMatchObject({ data: 'ME,', bits: ['END', 'CMPL', 'CIC', 'LACS'] });
    await call('ibeos', ud, 0);
    expect((await call('ibrd', ud, 99)).data).toBe('DMM,0,1.0\n');
    await call('ibtmo', ud, Timeout.T30ms);
    expect(await call('ibrd', ud, 99)).toMatchObject({ error: 'EABO', bits: ['ERR', 'TIMO', 'CMPL', 'CIC', 'LACS'] });
    expect(triggered).toEqual([22, 23]);
  });

  test('what it cannot do is refused before any of it is done', async (context) => {
    const { env, triggered } = await adapterBench(context);
    const { call, find } = await startCaller(context, env);
    const ud = await find();
    const refusals = [
      ['', 'ibcmd', commands(MLA(22), GET, PPC, 0x60), 'ECAP'],
      ['', 'ibcmd', commands(MTA(22), TCT), 'ECAP'],
      ['', 'ibwrt', '*TRG', 'EADR'],
      ['', 'ibrd', 1, 'EADR'],
      [commands(MTA(0)), 'ibwrt', '*TRG', 'ENOL'],
      [commands(MLA(22), MLA(23)), 'ibwrt', '*TRG', 'ECAP'],
      [commands(MTA(22)), 'ibgts', 0, 'ECAP'],
      [receiveFrom(22), 'ibrda', 1, 'ECAP'],
    ] as const;
    for (const [addressing, name, argument, error] of refusals) {
      await call('ibcmd', ud, addressing);
      expect([name, (await call(name, ud, argument)).error]).toEqual([name, error]);
    }
    expect((await call('ibwait', ud, Status.LACS)).bits).toEqual(['CMPL', 'CIC', 'ATN', 'LACS']);
    expect(triggered).toEqual([]);
  });
});
