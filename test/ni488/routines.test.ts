// The IEEE 488.2 routines, with NI's numbers for the end modes.
import { openBoard, Timeout } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { describe, expect, test } from 'vitest';
import { Ibc } from '../../src/serve/ni488/options.js';
import { bench, commands as list, startCaller } from './calls.js';
import { serveFor } from './programs.js';

const [NULLend, NLend, DABend, STOPend, NOADDR] = [0, 1, 2, 0x100, -1];
const BOTH = list(22, 23);
const TO_BOTH = 'MTA0 UNL MLA22 MLA23';

describe.concurrent('the routines', () => {
  test('put these bytes on the bus', async (context) => {
    const { call, traffic } = await bench(context);
    const cases = [
      [['SendLLO'], 'IFC REN LLO'],
      [['SendIFC'], 'IFC'],
      [['SendCmds', '?'], 'UNL'],
      [['Send', 0x6116, NLend, '*CLS'], 'MTA0 UNL MLA22 MSA1 "*CLS\\n"!'],
      [['SendSetup', BOTH], TO_BOTH],
      [['SendDataBytes', NULLend, '*CL'], '"*CL"'],
      [['SendDataBytes', DABend, 'S'], '"S"!'],
      [['Trigger', NOADDR], 'GET'],
      [['SendList', NLend, BOTH], `${TO_BOTH} "*IDN?\\n"!`],
      [['Receive', 99, 0x2c, list(22)], 'UNL MLA0 MTA22 "ACME,"'],
      [['ReceiveSetup', 23], 'UNL MLA0 MTA23'],
      [['RcvRespMsg', 99, STOPend], expect.stringMatching(/^"ACME,DMM.*"!$/)],
      [['Trigger', 22], 'MTA0 UNL MLA22 GET'],
      [['TriggerList', BOTH], `${TO_BOTH} GET`],
      [['DevClear', 22], 'MTA0 UNL MLA22 SDC'],
      [['DevClear', NOADDR], 'DCL'],
      [['DevClearList', BOTH], `${TO_BOTH} SDC`],
      [['EnableLocal', BOTH], `${TO_BOTH} GTL`],
      [['EnableLocal', ''], ''],
      [['EnableRemote', BOTH], `REN ${TO_BOTH}`],
      [['SetRWLS', BOTH], `${TO_BOTH} LLO`],
      [['PPollUnconfig', BOTH], `${TO_BOTH} PPC PPD`],
      [['PPollUnconfig', ''], 'PPU'],
      [['ResetSys', BOTH], `IFC DCL ${TO_BOTH} "*RST\\n"!`],
      [['PassControl', 2], 'UNL MLA0 MTA2 TCT'],
    ] as const;
    for (const [[name, ...rest], sent] of cases)
      expect([name, (await call(name, 0, ...rest)).error, traffic()]).toEqual([name, undefined, sent]);
  });

  test("count NLend's newline, show END only for a read that met it, and leave the board's EOS alone", async (context) => {
    const { call } = await bench(context);
    await call('ibeos', 0, 0x44d);
    expect(await call('Send', 0, 22, NLend, '*IDN?')).toMatchObject({ ibcnt: 6, bits: ['CMPL', 'CIC', 'TACS'] });
    expect(await call('Receive', 0, 7, STOPend, list(22))).toMatchObject({
      data: 'ACME,DM',
      bits: ['CMPL', 'REM', 'CIC', 'LACS'],
    });
    expect(await call('RcvRespMsg', 0, 99, 0x30)).toMatchObject({
      data: 'M,0',
      bits: ['END', 'CMPL', 'REM', 'CIC', 'LACS'],
    });
    expect((await call('ibask', 0, Ibc.EOS)).value).toBe(0x44d);
  });

  test('poll, and say where in the list they stopped', async (context) => {
    const { call } = await bench(context);
    expect(await call('FindRQS', 0, BOTH)).toMatchObject({ error: 'ETAB', ibcnt: 2 });
    await call('Send', 0, 23, NLend, '*SRE 16;*IDN?');
    expect([(await call('WaitSRQ', 0)).value, (await call('TestSRQ', 0)).value]).toEqual([1, 1]);
    expect(await call('FindRQS', 0, list(22, 23, 7))).toMatchObject({ error: undefined, value: 0x50, ibcnt: 1 });
    expect((await call('ReadStatusByte', 0, 23)).value).toBe(0x10);
    expect(await call('AllSpoll', 0, BOTH)).toMatchObject({ error: undefined, data: list(0, 0x10) });
    await call('ibconfig', 0, Ibc.SPollTime, Timeout.T100ms);
    expect(await call('AllSpoll', 0, list(23, 7, 22))).toMatchObject({
      error: 'EABO',
      ibcnt: 1,
      data: list(0x10, 0, 0),
    });
    await call('PPollConfig', 0, 3, 0, list(22));
    expect((await call('PPoll', 0)).value).toBe(4);
  });

  test('find listeners up to a limit', async (context) => {
    const { call } = await bench(context);
    const pads = list(0, 7, 22, 23);
    expect(await call('FindLstn', 0, 2, pads)).toMatchObject({ error: undefined, ibcnt: 2, data: BOTH });
    expect(await call('FindLstn', 0, 1, pads)).toMatchObject({ error: 'ETAB', ibcnt: 1, data: list(22) });
    expect(await call('FindLstn', 0, 9, '')).toMatchObject({ error: undefined, ibcnt: 0 });
  });

  test('count the self-tests that fail, even with a code that no short holds', async (context) => {
    const answering = (code: number) => scpiInstrument({ commands: { '*TST?': () => code } });
    const bus = simulate({ 5: answering(3), 6: answering(0), 7: answering(65536) });
    const { call } = await startCaller(context, (await serveFor(context, [openBoard(bus.board())])).env);
    expect(await call('TestSys', 0, list(5, 6, 7))).toMatchObject({
      error: undefined,
      ibcnt: 2,
      data: list(3, 0, 255),
    });
  });

  test('refuse a wrong argument with nothing sent', async (context) => {
    const { call, traffic } = await bench(context);
    await call('SendLLO', 0);
    traffic();
    const wrong = [
      ['Send', 22, 3, '*RST'],
      ['Send', NOADDR, NLend, '*RST'],
      ['Send', 0x0116, NLend, '*RST'],
      ['SendSetup', ''],
      ['DevClearList', list(22, 31)],
      ['Receive', 9, 0x101, list(22)],
      ['Receive', 9, STOPend, ''],
      ['PPollConfig', 9, 1, list(22)],
      ['ReadStatusByte', NOADDR],
      ['SetRWLS', ''],
    ] as const;
    for (const [name, ...rest] of wrong) expect([name, (await call(name, 0, ...rest)).error]).toEqual([name, 'EARG']);
    expect(traffic()).toBe('');
  });
});
