import { openBoard } from 'rx-gpib';
import { legacyInstrument, scpiInstrument, simulate } from 'rx-gpib/sim';
import { firstValueFrom } from 'rxjs';
import { describe, it, type TestContext } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import { commandNames } from '../../src/ieee488/messages.js';
import { type GatewayKind, startGateway } from '../vxi11/support.js';
import { run } from './support.js';

const meter = (commands = {}) => scpiInstrument({ identity: 'ACME,Meter,0,1', commands });

/** The instrument at 22, behind a gateway on loopback. */
async function rack({ onTestFinished }: TestContext, instrument = meter(), kind: GatewayKind = 'full') {
  const bus = simulate({ 22: instrument });
  const board = openBoard(bus.board());
  const gateway = await startGateway(board, kind);
  onTestFinished(() => gateway.close().then(() => board.close()));
  const selftest = async (...flags: string[]) => {
    const wire = { data: '', commands: [] as string[] };
    bus.trace$.subscribe(({ atn, bytes }) =>
      atn ? wire.commands.push(...commandNames(bytes)) : (wire.data += toText(bytes)),
    );
    const { status, stdout, stderr } = await run(['selftest', '22', '-b', gateway.target, '--json', ...flags]);
    const { steps, ...report } = JSON.parse(stdout);
    const having = (wanted: string) =>
      Object.fromEntries(steps.filter(({ verdict }) => verdict === wanted).map(({ step, detail }) => [step, detail]));
    return { status, stderr, report, failed: having('fail'), skipped: having('skip'), ...wire };
  };
  return { bus, device: board.device(22), selftest };
}

describe.concurrent('selftest', () => {
  it('says first what it sends, then the set-up and each result', async ({ expect }) => {
    const { status, stdout, stderr } = await run(['selftest', '22']);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    expect(stdout).toMatch(/^This test sends only the harmless[^]*rx-gpib \d.*Node \d[^]*adapter +Simulated board\n/);
    expect(stdout.match(/(?<=^pass {2}).{14}/gm)?.map((step) => step.trim())).toEqual(
      'open,identity,mask,serial poll,SRQ,cancelled read,in step,speed,local'.split(','),
    );
    expect(stdout).toMatch(/\d queries a second[^]*\nPassed\.\n$/);
  });

  it.for([0, 16, 33])('leaves *SRE %i, the events and the error queue as they were', async (mask, context) => {
    const { device, selftest } = await rack(context);
    await firstValueFrom(device.query(`*ESR?;*ESE 4;*SRE ${mask};*OPC`));
    const { status, report, failed, skipped, data, commands } = await selftest();
    context.expect({ status, failed, skipped }).toEqual({ status: 0, failed: {}, skipped: {} });
    context.expect(report).toMatchObject({ passed: true, adapter: 'VXI-11 gateway, interface gpib0', address: '22' });
    context
      .expect(new Set(data.match(/\*[A-Z]+\??/g)))
      .toEqual(new Set(['*IDN?', '*SRE?', ...(mask & 16 ? [] : ['*SRE'])]));
    context.expect(commands.join(' ')).not.toMatch(/SDC|DCL|GET|LLO/);
    context.expect(commands.at(-1)).toBe('GTL');
    context.expect(await firstValueFrom(device.query('*SRE?;*ESE?;*ESR?;SYST:ERR:COUN?'))).toBe(`${mask};4;1;0`);
  });

  it('names the steps that the back end cannot do, and passes', async (context) => {
    const { status, failed, skipped } = await (await rack(context, meter(), 'minimal')).selftest();
    context.expect([status, failed, Object.keys(skipped)]).toEqual([0, {}, ['serial poll', 'SRQ', 'local']]);
    context.expect(skipped.SRQ).toBe('This back end cannot see SRQ.');
  });

  it('sends an old instrument nothing after *IDN?', async (context) => {
    const { selftest } = await rack(context, legacyInstrument({ otherwise: () => 'NDCV+1.2345E+0' }));
    const { status, failed, data } = await selftest('--read-termination', 'crlf');
    context.expect([status, data]).toEqual([1, '*IDN?\nNDCV+1.2345E+0\r\n']);
    context.expect(failed).toEqual({ identity: context.expect.stringContaining('Choose an instrument that follows') });
  });

  it('fails with the remedy where nobody listens', async (context) => {
    const { bus, selftest } = await rack(context);
    bus.inject({ kind: 'powerOff', address: 22 });
    const { status, report, failed } = await selftest();
    context.expect([status, report.passed]).toEqual([1, false]);
    context.expect(failed.identity).toMatch(/ENOL.*Check the address/);
  });

  it('fails on a reply that is not the one asked for', async (context) => {
    let asked = 0;
    const { selftest } = await rack(
      context,
      meter({ '*IDN?': () => (++asked < 6 ? 'ACME,Meter,0,1' : 'CME,Meter,0,1') }),
    );
    const { status, failed } = await selftest();
    context.expect(status).toBe(1);
    context.expect(failed.speed).toMatch(/gave 'CME,Meter,0,1' in place of 'ACME,Meter,0,1'\. Do not trust/);
  });

  it('goes on after an instrument that never requests service', async (context) => {
    const { selftest } = await rack(context, meter({ '*SRE': () => undefined }));
    const { status, failed } = await selftest('--timeout', '2s');
    context.expect([status, failed.SRQ]).toEqual([1, context.expect.stringContaining('found only at the timeout')]);
    context.expect(failed.local).toBeUndefined();
  });

  it('reports a board that does not open', async ({ expect }) => {
    const { status, stdout } = await run(['selftest', '22', '-b', 'prologix:/no/such/port']);
    expect(status).toBe(1);
    expect(stdout).toMatch(/^fail {2}open .*\/no\/such\/port[^]*Failed: open\.\n$/m);
  });
});
