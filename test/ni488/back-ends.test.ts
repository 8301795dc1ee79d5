// What lab programs do most, through the C library on each back end.
import { openBoard, Status, Timeout } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { describe, expect, test, type TestContext } from 'vitest';
import { Ibc } from '../../src/serve/ni488/options.js';
import { BACK_ENDS } from '../contract/back-ends.js';
import { commands as list, startCaller } from './calls.js';
import { serveFor } from './programs.js';

const { TIMO, END, CMPL } = Status;
const [RQS, NLend, STOPend] = [0x800, 1, 0x100];

describe.concurrent.for(BACK_ENDS)('on $name', ({ attach, can }) => {
  async function bench(context: TestContext) {
    const meter = (address: number) => scpiInstrument({ identity: `ACME,DMM,${address}` });
    const attachment = await attach(simulate({ 22: meter(22), 23: meter(23) }));
    context.onTestFinished(async () => void (await attachment.close()));
    const { env } = await serveFor(context, [openBoard(attachment.target, { library: attachment.library })]);
    return startCaller(context, env);
  }

  test('two devices each get their own reply, in pieces and in the background', async (context) => {
    const { call, device } = await bench(context);
    const [one, other] = [await device(22), await device(23)];
    await call('ibwrt', one, '*IDN?\n');
    await call('ibwrta', other, '*IDN?\n');
    expect(await call('ibwait', other, CMPL)).toMatchObject({ ibsta: CMPL, ibcnt: 6 });
    expect(await call('ibrd', one, 5)).toMatchObject({ ibsta: CMPL, data: 'ACME,' });
    expect(await call('ibrd', other, 99)).toMatchObject({ ibsta: END | CMPL, data: 'ACME,DMM,23\n' });
    expect(await call('ibrd', one, 99)).toMatchObject({ ibsta: END | CMPL, data: 'DMM,22\n' });
    await call('ibtmo', one, Timeout.T100ms);
    expect(await call('ibrd', one, 99)).toMatchObject({ error: 'EABO', bits: ['ERR', 'TIMO', 'CMPL'] });
  });

  test('a wait for RQS finds the request, or says that it cannot', async (context) => {
    const { call, device } = await bench(context);
    const ud = await device(22);
    await call('ibwrt', ud, '*SRE 16;*IDN?\n');
    const seen = [await call('ibwait', ud, RQS | TIMO), await call('ibrsp', ud)];
    expect(seen).toMatchObject(
      can.serialPoll ? [{ ibsta: RQS | CMPL }, { value: 0x50 }] : [{ error: 'ECAP' }, { error: 'ECAP' }],
    );
  });

  test('SendDataBytes and RcvRespMsg go to the device that was addressed last', async (context) => {
    const { call } = await bench(context);
    expect((await call('ibask', 0, Ibc.SC)).value).toBe(1);
    await call('SendSetup', 0, list(22));
    await call('Send', 0, 23, NLend, '*CLS');
    await call('SendDataBytes', 0, NLend, '*IDN?');
    expect((await call('Receive', 0, 5, STOPend, list(23))).data).toBe('ACME,');
    expect((await call('RcvRespMsg', 0, 99, STOPend)).data).toBe('DMM,23\n');
  });
});
