import { marbleTest } from 'rx-gpib/testing';
import { repeat } from 'rxjs';
import { describe, it } from 'vitest';
import { at, DONE, meter } from './support.js';

const rack = () => ({ 5: meter(30_000), 22: meter() });
const waitLong = (board) => board.device(5).queryOnSrq('READ?', { timeout: Infinity }).subscribe();

describe.each([
  ['remoteAll()', (board) => board.remoteAll()],
  ['remoteAll(list)', (board) => board.remoteAll([5, 22])],
  ['localAll()', (board) => board.localAll()],
  ['lockout()', (board) => board.lockout()],
  ['unconfigureParallelPoll()', (board) => board.unconfigureParallelPoll()],
])('%s, while it waits for a device that is at work', (_, routine) => {
  it('holds up no idle device', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const idle = board.device(22);
      waitLong(board);
      expectObservable(at(10, routine(board))).toBe('30s (a|)', DONE);
      expectObservable(at(20, idle.query('READ?'))).toBe('120ms (a|)', { a: '1' });
    }));

  it('keeps its place before a later change of mode', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const idle = board.device(22);
      waitLong(board);
      expectObservable(at(10, routine(board))).toBe('30s (a|)', DONE);
      expectObservable(at(20, idle.local())).toBe('30s (a|)', DONE);
    }));

  it('is not starved by those that pass it', () =>
    marbleTest({ 5: meter(70), 22: meter(110) }, ({ board, expectObservable }) => {
      for (const address of [5, 22]) board.device(address).queryOnSrq('READ?').pipe(repeat(9)).subscribe();
      expectObservable(at(10, routine(board))).toBe('140ms (a|)', DONE);
    }));
});
