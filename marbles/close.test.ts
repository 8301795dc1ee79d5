import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { ignoreElements, merge, NEVER, timer } from 'rxjs';
import { describe, it } from 'vitest';
import { at, DONE, meter } from './support.js';

const CLOSED = { code: 'EDVR', transient: false };
const closeAt = (frame, board) => timer(frame).subscribe(() => board.close());

describe('close', () => {
  it('lets a write finish, and fails what waits and what comes later', () =>
    marbleTest(simulate({ 22: meter() }, { bytesPerSecond: 1000 }), ({ board, expectObservable, expectMessages }) => {
      const device = board.device(22);
      closeAt(3, board);
      closeAt(4, board);
      expectObservable(device.write('SET 12345')).toBe('10ms (a|)', DONE);
      expectObservable(device.write('SET 2')).toBe('3ms #', null, CLOSED);
      expectObservable(at(20, device.write('SET 3'))).toBe('20ms #', null, CLOSED);
      expectObservable(board.connection$).toBe('a 9ms (b|)', { a: 'online', b: 'closed' });
      expectMessages('22 <- "SET 12345"');
    }));

  it('fails a read, a wait and a section', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable }) => {
      closeAt(30, board);
      expectObservable(board.device(22).query('NEVER?')).toBe('30ms #', null, CLOSED);
      expectObservable(board.ibwait(0x1000)).toBe('30ms #', null, CLOSED);
      expectObservable(board.device(23).exclusive(() => NEVER)).toBe('30ms #', null, CLOSED);
    }));

  it('puts back a borrowed mask', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      closeAt(30, board);
      expectObservable(board.device(22).queryOnSrq('READ?')).toBe('30ms #', null, CLOSED);
      expectMessages('0ms 22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "READ?"  30ms 22 <- "*SRE 0"');
    }));

  it('completes every stream, also for a later subscriber', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const streams = Object.entries(board)
        .filter(([name]) => name.endsWith('$'))
        .map(([, stream]) => stream);
      const all = merge(...streams, board.device(22).serviceRequests$).pipe(ignoreElements());
      closeAt(30, board);
      expectObservable(all).toBe('30ms |');
      expectObservable(all, '40ms ^').toBe('40ms |');
    }));

  it('returns to local the devices that asked for it and were used', () =>
    marbleTest({ 5: meter(), 22: meter(), 23: meter() }, ({ board, expectMessages }) => {
      board.device(5, { localOnClose: true });
      merge(board.device(22, { localOnClose: true }).write('SET'), board.device(23).write('SET')).subscribe();
      closeAt(30, board);
      expectMessages('0ms 22 <- "SET"  23 <- "SET"  30ms 22 GTL');
    }));

  it('is what ibonl(0) does', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      expectObservable(board.device(22).query('NEVER?')).toBe('30ms #', null, CLOSED);
      expectObservable(at(30, board.ibonl(0))).toBe('30ms (a|)', { a: { ibsta: 0x100, ibcnt: 0, value: undefined } });
      expectObservable(at(40, board.ibonl(0))).toBe('40ms #', null, CLOSED);
    }));
});
