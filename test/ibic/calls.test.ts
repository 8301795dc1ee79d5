import { describe, expect, it } from 'vitest';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { BOARD_CALLS } from '../../src/cli/ibic/board-calls.js';
import { DEVICE_CALLS } from '../../src/cli/ibic/device-calls.js';
import { ROUTINES } from '../../src/cli/ibic/routines.js';
import { ibic } from './support.js';

/** Lines, with `;` between them; what the last one prints, less a board's status line; and what it puts on the wire. */
type Case = [lines: string, out: string | RegExp, wire?: string];

const REPLY = 'COUNT: 10\n41 2c 42 2c 30 2c 31 2e    A,B,0,1.\n30 0a                      0.';
const ASK = 'ibcmd UNL MTA0 MLA1; ibwrt "*IDN?"; ibcmd UNL MLA0 MTA1';
const TO_1 = 'MTA0 UNL MLA1';
const TO_BOTH = `${TO_1} MLA2 MSA3`;

const BOARD: Case[] = [
  ['ibgts 0', /^\[01[26]0\] \(cmpl (rem )?cic\)$/, ''],
  ['ibgts 0; ibcac 1', /cic atn/, ''],
  ['ibcmd "?@!"', 'COUNT: 3\nCOMMANDS: UNL MTA0 MLA1', 'UNL MTA0 MLA1'],
  ['ibcmd unl, mla2 msa3 ppc 0x6a', 'COUNT: 5\nCOMMANDS: UNL MLA2 MSA3 PPC PPE(3,1)'],
  ['ibeos REOS|BIN|10; ibeos 0', 'PREVIOUS VALUE: 5130'],
  ['ibeot 0; ibcmd "?@!"; ibwrt "*CLS"', 'COUNT: 4', '"*CLS"'],
  ['ibist 1; ibist 0', 'PREVIOUS VALUE: 1'],
  ['iblines', /LINES: 0x5\dff \(atn ren/],
  ['ibln 1', 'LISTENER: yes'],
  ['ibln 2', 'LISTENER: no'],
  ['ibln 2 ALL_SAD', 'LISTENER: yes'],
  ['ibloc', '', ''],
  ['ibtmo 5; ibonl 1; ibtmo 5', 'PREVIOUS VALUE: 13'],
  ['ibonl 0; ibfind GPIB0; ibsic', /cic/, 'IFC+ IFC-'],
  ['ibpad 030; ibpad 0', 'PREVIOUS VALUE: 24'],
  ['ibppc 0x68; ibppc 0', 'PREVIOUS VALUE: 104'],
  ['ibcmd UNL MLA1 PPC 0x60; ibrpp', 'POLL: 0x01'],
  [`${ASK}; ibrd 100`, REPLY],
  ['ibcmd UNL MLA0 MTA1; ibtmo T1ms; ibrd 1', /^\[c1..\] \(err timo cmpl.*\nERROR: EABO\nCOUNT: 0$/],
  ['ibrsc 0; ibsic', /ERROR: ESAC/],
  ['ibrsv 0x41; ibrsv 0', 'PREVIOUS VALUE: 65'],
  ['ibsad 96; ibsad 0', 'PREVIOUS VALUE: 96'],
  ['ibsre off', 'PREVIOUS VALUE: 1', 'REN-'],
  ['ibtmo 18', '[8100] (err cmpl)\nERROR: EARG'],
  ['ibtmo T1ms; ibwait (TIMO SRQI)', /\(timo cmpl/],
];

const DEVICE: Case[] = [
  ['ibwrt "*CLS\\n"', '[0100] (cmpl)\nCOUNT: 5', `${TO_1} "*CLS\\n" EOI`],
  ['ibwrt ""', '[0100] (cmpl)\nCOUNT: 0', ''],
  ['ibeot 0; ibwrt "*CLS"', 'COUNT: 4', `${TO_1} "*CLS"`],
  ['ibeot 0; ibeos XEOS|10; ibwrt "A\\nB"', 'COUNT: 3', `${TO_1} "A\\n" EOI ${TO_1} "B"`],
  ['ibwrt "*IDN?"; ibrd 100', `[2100] (end cmpl)\n${REPLY}`],
  ['ibwrt "*IDN?"; ibrd 3', '[0100] (cmpl)\nCOUNT: 3\n41 2c 42                   A,B'],
  ['ibwrt "*IDN?"; ibrd 8; ibrd 2', '[2100] (end cmpl)\nCOUNT: 2\n30 0a                      0.'],
  ['ibeos REOS|44; ibwrt "*IDN?"; ibrd 100', '[2100] (end cmpl)\nCOUNT: 2\n41 2c                      A,'],
  ['ibwrt "*IDN?"; -; ibrd 100', '[2100] (end cmpl)\nCOUNT: 10'],
  ['ibwrt "*IDN?"; -; +; ibrd 100', `[2100] (end cmpl)\n${REPLY}`],
  ['ibtmo T1ms; ibrd 1', '[c100] (err timo cmpl)\nERROR: EABO\nCOUNT: 0'],
  ['ibrd 0', '[0100] (cmpl)\nCOUNT: 0', ''],
  ['ibpad 9; ibwrt "x"', '[8100] (err cmpl)\nERROR: ENOL\nCOUNT: 0'],
  ['ibpad 31', '[8100] (err cmpl)\nERROR: EARG'],
  ['ibpad 2; ibsad 0x63; ibclr', '[0100] (cmpl)', 'MTA0 UNL MLA2 MSA3 SDC'],
  ['ibpad 2; ibonl 1; ibtrg', '[0100] (cmpl)', `${TO_1} GET`],
  ['ibloc', '[0100] (cmpl)', `${TO_1} GTL`],
  ['ibppc 0x6a', 'PREVIOUS VALUE: 0', `${TO_1} PPC PPE(3,1)`],
  ['ibppc 0x62; ibrpp', 'POLL: 0x04'],
  ['ibppc 0', 'PREVIOUS VALUE: 0', `${TO_1} PPC PPD`],
  ['ibpct', '[0100] (cmpl)', 'UNL MLA0 MTA1 TCT'],
  ['ibwrt "*IDN?"; ibrsp', '[0100] (cmpl)\nPOLL: 0x10', 'UNL MLA0 SPE MTA1 "\\x10" SPD UNT'],
  ['ibwrt "*SRE 16\\n*IDN?"; ibwait RQS', '[0900] (rqs cmpl)'],
  ['ibwrt "*SRE 16\\n*IDN?"; ibwait RQS; ibrsp', '[0100] (cmpl)\nPOLL: 0x50', ''],
  ['ibwrt "*SRE 16\\n*IDN?"; ibrsp; ibrd 100; ibtmo T1ms; ibwait (timo rqs)', '[4100] (timo cmpl)'],
  ['ibwait SRQI', /ERROR: EARG/],
];

const ROUTINE: Case[] = [
  ['Send 1 "*IDN?"; AllSpoll 1,0x6302', 'POLL: 0x10 from 1\nPOLL: 0x00 from 0x6302'],
  ['DevClear 1', '', `${TO_1} SDC`],
  ['DevClear NOADDR', '', 'DCL'],
  ['DevClearList 1, 0x6302, 0xffff', '', `${TO_BOTH} SDC`],
  ['EnableLocal 1', '', `${TO_1} GTL`],
  ['EnableLocal; EnableRemote 1 0x6302', '', `REN+ ${TO_BOTH}`],
  ['FindLstn', 'COUNT: 2\nLISTENERS: 1,0x6302'],
  ['FindLstn 1,3 5', 'COUNT: 1\nLISTENERS: 1'],
  ['FindLstn 1,2 1', 'ERROR: ETAB\nCOUNT: 1\nLISTENERS: 1'],
  ['Send 1 "*SRE 16\\n*IDN?"; FindRQS 0x6302,1', 'COUNT: 1\nPOLL: 0x50 from 1'],
  ['FindRQS 1', /ERROR: ETAB\nCOUNT: 1/],
  ['PassControl 1', '', 'UNL MLA0 MTA1 TCT'],
  ['PPollConfig 1 8 0; PPoll', 'POLL: 0x80'],
  ['PPollUnconfig', '', 'PPU'],
  ['Send 1 "*IDN?"; ReadStatusByte 1', 'POLL: 0x10'],
  ['Send 1, "*IDN?", NLend; Receive 1, 100, STOPend', REPLY],
  ['Send 1 "*IDN?"; Receive 1 100 0x2c', 'COUNT: 2\n41 2c                      A,'],
  ['Send 1 "*IDN?"; ReceiveSetup 1; RcvRespMsg 100 0x2c', 'COUNT: 2\n41 2c                      A,'],
  ['Send 1 "*IDN?"; ReceiveSetup 1; RcvRespMsg 100 0x2c; ibeos 0', 'PREVIOUS VALUE: 0'],
  ['ibpad 7; ibsad 97; ReceiveSetup 1', 'COUNT: 4\nCOMMANDS: UNL MLA7 MSA1 MTA1'],
  ['ResetSys 1', '', `IFC+ IFC- DCL ${TO_1} "*RST\\n" EOI`],
  ['Send 1 "A"', 'COUNT: 2', `${TO_1} "A\\n" EOI`],
  ['Send 1 "A" DABend', 'COUNT: 1', `${TO_1} "A" EOI`],
  ['Send 1 "A" NULLend', 'COUNT: 1', `${TO_1} "A"`],
  ['SendCmds "\\x14"', 'COUNT: 1\nCOMMANDS: DCL', 'DCL'],
  ['SendSetup 1; SendDataBytes "A" 0', 'COUNT: 1', '"A"'],
  ['SendSetup 1; SendDataBytes "A" 0; ibwrt "B"', 'COUNT: 1', '"B" EOI'],
  ['SendIFC', '', 'IFC+ IFC-'],
  ['SendList 1,0x6302 "A" 1', 'COUNT: 2', `${TO_BOTH} "A\\n" EOI`],
  ['SendLLO', '', 'LLO'],
  ['SetRWLS 1', '', `${TO_1} LLO`],
  ['TestSRQ', 'SRQ: 0'],
  ['TestSys 1', 'COUNT: 0\nRESULT: 0 from 1'],
  ['Trigger 1', '', `${TO_1} GET`],
  ['Trigger NOADDR', 'COUNT: 1', 'GET'],
  ['TriggerList 1,0x6302', '', `${TO_BOTH} GET`],
  ['ibtmo T1ms; WaitSRQ', /timo.*\nSRQ: 0/],
  ['Send 1 "*SRE 16\\n*IDN?"; WaitSRQ', /srqi.*\nSRQ: 1/],
];

describe.each([
  ['board', BOARD, BOARD_CALLS, ['ibsic', 'ibsre 1']],
  ['device', DEVICE, DEVICE_CALLS, ['ibdev 0 1', 'ibrsp']],
  ['488.2', ROUTINE, ROUTINES, ['set 488.2 0', 'EnableRemote']],
])('%s calls', (_, cases, table, opening) => {
  it.for(cases)('%s', async ([lines, out, wire], context) => {
    const instrument = scpiInstrument({ identity: 'A,B,0,1.0' });
    const { type } = ibic(context, simulate({ 1: instrument, '2,3': instrument }));
    const seen = await type(...opening, ...lines.split('; '));
    expect(seen.out).toMatch(/^\[[\da-f]{4}\] \([a-z ]+\)/);
    if (out instanceof RegExp) expect(seen.out).toMatch(out);
    else expect(out.startsWith('[') ? seen.out : seen.out.replace(/^.*\n?/, '')).toBe(out);
    if (!seen.out.includes('ERROR')) expect(seen.hints).toEqual([]);
    if (wire !== undefined) expect(seen.wire).toBe(wire);
  });

  it('are all tried', () => {
    const typed = [...opening, ...cases.map(([lines]) => lines)].join(' ').split(/[\s;]+/);
    expect(Object.keys(table).filter((name) => !typed.includes(name))).toEqual([]);
  });
});
