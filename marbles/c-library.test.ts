// When the C library's server polls for a program that waits for RQS. test/ni488/ has the calls as C makes them.
import { openBoard, Status, Timeout } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concatMap, filter, map, shareReplay, Subscription } from 'rxjs';
import { describe, it } from 'vitest';
import { Dispatcher } from '../src/serve/ni488/dispatcher.js';
import { at, bytes, meter } from './support.js';

const { TIMO, CMPL } = Status;
const RQS = 0x800;
const WORDS = { w: CMPL, r: RQS | CMPL, t: TIMO | CMPL };

/** Opens a device as `ibdev` does, and gives a function that makes calls on it. */
function descriptors(board) {
  const dispatcher = new Dispatcher({ gpib0: board }, {});
  const ask = (request) =>
    dispatcher.answer({ descriptor: 0, first: 0, second: 0, data: bytes(''), ...request }, new Subscription());
  return (pad, timeout: number = Timeout.T100ms) => {
    const data = new Uint8Array(Int32Array.of(pad, 0, timeout, 1, 0).buffer);
    const opened$ = ask({ call: 'ibdev', data }).pipe(shareReplay());
    return (call, first = 0, text = '') =>
      opened$.pipe(concatMap(({ value }) => ask({ call, descriptor: value, first, data: bytes(text) })));
  };
}

const word = map(({ ibsta }) => ibsta);
const pollsOf = (board) =>
  board.trace$.pipe(
    filter(({ operation }) => operation === 'serialPoll'),
    map(() => 'p'),
  );

describe('a wait for RQS', () => {
  it('polls only when SRQ is asserted, and ibrsp does not poll again', () =>
    marbleTest({ 22: meter(30) }, ({ board, expectObservable }) => {
      const dmm = descriptors(board)(22);
      expectObservable(pollsOf(board), '^ 99ms !').toBe('                    30ms p');
      expectObservable(dmm('ibwrt', 0, '*SRE 16;READ?').pipe(word)).toBe(' (w|)', WORDS);
      expectObservable(at(1, dmm('ibwait', RQS | TIMO)).pipe(word)).toBe(' 30ms (r|)', WORDS);
      expectObservable(at(40, dmm('ibrsp'))).toBe('                        40ms (s|)', {
        s: { ibsta: CMPL, value: 0x50 },
      });
    }));

  it("pauses between polls while the request is another device's, and stops with its timeout", () =>
    marbleTest({ 22: meter(), 23: meter(50) }, ({ board, expectObservable }) => {
      const open = descriptors(board);
      expectObservable(open(23)('ibwrt', 0, '*SRE 16;READ?').pipe(word)).toBe('(w|)', WORDS);
      expectObservable(pollsOf(board), '^ 999ms !').toBe('                         50ms p 19ms p 19ms p');
      expectObservable(at(1, open(22)('ibwait', RQS | TIMO)).pipe(word)).toBe('  101ms (t|)', WORDS);
    }));

  it('loses no request to a poll that is under way when it times out', () =>
    marbleTest({}, ({ expectObservable }) => {
      const slow = openBoard(simulate({ 22: meter(95) }, { latency: 10 }).board());
      const dmm = descriptors(slow)(22);
      const wait$ = dmm('ibwrt', 0, '*SRE 16;READ?').pipe(concatMap(() => dmm('ibwait', RQS | TIMO)));
      expectObservable(slow.srq$.pipe(filter(Boolean)), '^ 999ms !').toBe('125ms q', { q: true });
      expectObservable(wait$.pipe(word)).toBe('                            130ms (t|)', WORDS);
      expectObservable(pollsOf(slow), '^ 999ms !').toBe('                  135ms p');
      expectObservable(at(500, dmm('ibrsp'))).toBe('500ms (s|)', { s: { ibsta: CMPL, value: 0x50 } });
    }));
});
