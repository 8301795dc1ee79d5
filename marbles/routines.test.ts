import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, last, map, merge } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, DONE, meter, peer, requestAt } from './support.js';

const rack = () => ({ 5: meter(), '9,2': meter() });
const BOTH = [5, { primary: 9, secondary: 2 }];
const TO_BOTH = 'MTA0 UNL MLA5 MLA9 MSA2';

describe('a routine sends', () => {
  it.each([
    [(board) => board.clearAll(BOTH), `${TO_BOTH} SDC`],
    [(board) => board.clearAll(), 'DCL'],
    [(board) => board.triggerAll(BOTH), `${TO_BOTH} GET`],
    [(board) => board.triggerAll([5, '5']), 'MTA0 UNL MLA5 GET'],
    [(board) => board.writeAll(BOTH, 'SET'), `${TO_BOTH} "SET" LF EOI`],
    [(board) => board.writeAll(BOTH, 'SET', { eoi: false, writeTermination: '\r\n' }), `${TO_BOTH} "SET" CR LF`],
    [(board) => board.remoteAll(BOTH), TO_BOTH],
    [(board) => concat(board.localAll(), board.remoteAll()), '-REN +REN'],
    [(board) => board.localAll(BOTH), `${TO_BOTH} GTL`],
    [(board) => board.lockout(), 'LLO'],
    [(board) => board.lockout(BOTH), `${TO_BOTH} LLO`],
    [(board) => board.configureParallelPoll(5, { line: 7, sense: false }), 'MTA0 UNL MLA5 PPC PPE(7,0)'],
    [(board) => board.configureParallelPoll(5, { line: 1 }), 'MTA0 UNL MLA5 PPC PPE(1,1)'],
    [(board) => board.unconfigureParallelPoll(BOTH), `${TO_BOTH} PPC PPD`],
    [(board) => board.unconfigureParallelPoll(), 'PPU'],
    [(board) => board.resetSystem(BOTH), `IFC DCL ${TO_BOTH} "*RST" LF EOI`],
  ])('%s: %s', (routine, wire) =>
    marbleTest(rack(), ({ board, expectObservable, expectWire }) => {
      expectObservable(routine(board).pipe(last())).toBe('(a|)', DONE);
      expectWire(`IFC +REN ${wire}`);
    }),
  );

  it.each([
    (board) => board.clearAll([]),
    (board) => board.localAll(null),
    (board) => board.triggerAll(),
    (board) => board.triggerAll(5),
    (board) => board.writeAll([5, 31], 'SET'),
    (board) => board.resetSystem([5], { timout: 1 }),
    (board) => board.configureParallelPoll(5, { line: 9 }),
    (board) => board.configureParallelPoll(5),
    (board) => board.findListeners([31]),
    (board) => board.findListeners(null),
    (board) => board.waitSrq(100),
  ])('nothing for %s, which is EARG', (routine) =>
    marbleTest(rack(), ({ board, expectObservable, expectWire }) => {
      expectObservable(routine(board)).toBe('#', null, { code: 'EARG' });
      expectWire('');
    }),
  );

  it("nothing to the board's own address", () =>
    marbleTest(rack(), ({ board, expectObservable, expectWire }) => {
      for (const routine of [board.triggerAll([5, 0]), board.writeAll([5, 0], 'SET'), board.passControl(0)])
        expectObservable(routine).toBe('#', null, { code: 'EARG' });
      expectWire('IFC +REN');
    }));
});

describe('findListeners', () => {
  it('tries secondary addresses only where the primary is silent, and sends no data', () =>
    marbleTest({ ...rack(), '9,30': meter(), 30: meter() }, ({ board, expectObservable, expectMessages }) => {
      const a = [{ primary: 5 }, { primary: 9, secondary: 2 }, { primary: 9, secondary: 30 }, { primary: 30 }];
      expectObservable(board.findListeners()).toBe('(a|)', { a });
      expectMessages('');
    }));

  it('never probes the board itself', () =>
    marbleTest(rack(), ({ board, expectWire }) => {
      board.findListeners([0, 5]).subscribe();
      expectWire('IFC +REN  UNT UNL MLA5 UNL');
    }));

  it('finds nobody on an empty bus', () =>
    marbleTest({}, ({ board, expectObservable }) => {
      expectObservable(board.findListeners()).toBe('(a|)', { a: [] });
    }));
});

describe('polling routines', () => {
  const summary = ({ address, status }) => `${address.primary}:${status.byte}`;

  it('poll a list', () =>
    marbleTest(rack(), ({ board, expectObservable, expectWire }) => {
      expectObservable(board.pollAll(BOTH).pipe(map((all) => all.map(summary)))).toBe('(a|)', { a: ['5:0', '9:0'] });
      expectWire('IFC +REN  UNL MLA0 SPE MTA5 0x00 SPD UNT  UNL MLA0 SPE MTA9 MSA2 0x00 SPD UNT');
    }));

  it('name the device that does not answer', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(board.pollAll([5, 7])).toBe('3s #', null, { code: 'EABO', address: { primary: 7 } });
    }));

  it('find the requester, whose request still reaches the streams', () =>
    marbleTest(rack(), ({ board, bus, expectObservable, expectMessages }) => {
      requestAt(0, peer(bus, 1));
      expectObservable(at(1, board.findRequester([5, 1, '9,2'])).pipe(map(summary))).toBe('-(a|)', { a: '1:65' });
      expectObservable(at(2, board.findRequester([1]))).toBe('--#', null, { code: 'ETAB' });
      expectObservable(board.serviceRequests$.pipe(map(summary)), '5ms ^').toBe('5ms a', { a: '1:65' });
      expectMessages('5 poll 0x00  1 poll 0x41  1 poll 0x01');
    }));

  it('test and wait for SRQ without a poll', () =>
    marbleTest({}, ({ board, bus, expectObservable, expectWire }) => {
      const values = { t: true, f: false };
      requestAt(30, peer(bus, 1));
      expectObservable(merge(board.testSrq(), at(40, board.testSrq()))).toBe('f 39ms (t|)', values);
      expectObservable(board.waitSrq({ timeout: 20 })).toBe('20ms (f|)', values);
      expectObservable(board.waitSrq()).toBe('30ms (t|)', values);
      expectWire('+SRQ');
    }));
});

it('testSystem asks all at once and reads each', () =>
  marbleTest(
    { 5: meter(), 6: scpiInstrument({ commands: { '*TST?': () => '+3' } }) },
    ({ board, expectObservable, expectWire }) => {
      const a = [
        { address: { primary: 5 }, result: 0 },
        { address: { primary: 6 }, result: 3 },
      ];
      expectObservable(board.testSystem([5, 6])).toBe('(a|)', { a });
      expectWire('IFC +REN  MTA0 UNL MLA5 MLA6 "*TST?" LF EOI  UNL MLA0 MTA5 "0" LF EOI  UNL MLA0 MTA6 "+3" LF EOI');
    },
  ));

it('passControl makes the other board the controller', () =>
  marbleTest({}, ({ board, bus, expectObservable, expectWire }) => {
    const other = peer(bus, 1);
    at(5, board.passControl(1)).subscribe();
    expectObservable(at(6, other.ibwait(0)).pipe(map(({ ibsta }) => ibsta & 0x20))).toBe('6ms (a|)', { a: 0x20 });
    expectObservable(at(7, board.device(1).trigger())).toBe('7ms #', null, { code: 'ECIC' });
    expectWire('IFC +REN  UNL MLA0 MTA1 TCT');
  }));

it('triggerAll goes ahead while the devices wait for SRQ, and clearAll fails the waits', () =>
  marbleTest(rack(), ({ board, expectObservable }) => {
    for (const address of BOTH)
      expectObservable(board.device(address).queryOnSrq('NEVER?')).toBe('20ms #', null, {
        message: expect.stringContaining('cleared'),
      });
    expectObservable(board.triggerAll(BOTH)).toBe('(a|)', DONE);
    expectObservable(at(20, board.clearAll())).toBe('20ms (a|)', DONE);
  }));
