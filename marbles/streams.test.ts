import { Command, scpi, Status } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';
import { catchError, concat, distinctUntilChanged, EMPTY, map, merge } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { toText } from '../src/ieee488/bytes.js';
import { at, DONE, meter, peer } from './support.js';

const field = (stream, name) =>
  stream.pipe(
    map((state) => state[name]),
    distinctUntilChanged(),
  );
const LEVELS = { t: true, f: false };

describe('the state streams', () => {
  it('give the present state, then each change, also to a late subscriber', () =>
    marbleTest({}, ({ board, expectObservable }) => {
      at(10, board.ibsic()).subscribe();
      at(20, board.ibsre(1)).subscribe();
      expectObservable(field(board.status$, 'cic')).toBe('f 9ms t', LEVELS);
      expectObservable(field(board.status$, 'cic'), '15ms ^').toBe('15ms t', LEVELS);
      expectObservable(field(board.lines$, 'ren')).toBe('f 19ms t', LEVELS);
    }));

  it("tell of each trigger and clear, and take no bit from the user's ibwait", () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      const other = peer(bus, 1);
      merge(at(10, board.device(1).trigger()), at(20, board.device(1).trigger()), at(30, board.clearAll())).subscribe();
      const latched = other.ibwait(Status.DTAS).pipe(map(({ ibsta }) => ibsta & (Status.DTAS | Status.DCAS)));
      expectObservable(other.triggered$).toBe('10ms a 9ms a', DONE);
      expectObservable(other.cleared$).toBe('30ms a', DONE);
      expectObservable(at(40, latched)).toBe('40ms (a|)', { a: Status.DTAS | Status.DCAS });
      expectObservable(field(other.status$, 'dtas')).toBe('f 9ms t 29ms f', LEVELS);
    }));

  it('say what the back end can do', () =>
    marbleTest({}, ({ board, expectObservable }) => {
      expectObservable(board.capabilities$).toBe('a', { a: expect.objectContaining({ rawBus: true, srq: 'event' }) });
    }));
});

describe('trace$', () => {
  const rows = (board) =>
    board.trace$.pipe(
      map((event) =>
        [
          event.time,
          event.duration,
          event.operation,
          event.address?.primary,
          toText(event.sent),
          toText(event.received),
          event.outcome,
        ].join(' '),
      ),
    );

  it('has every operation, with its bytes and outcome', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      const failing = device.query('ECHO? x', scpi.number).pipe(catchError(() => EMPTY));
      const unlisten = board.ibcmd(Uint8Array.of(Command.UNL));
      at(0, concat(device.queryOnSrq('READ?'), at(10, failing), at(10, unlisten))).subscribe();
      expectObservable(at(130, device.query('NEVER?')), '150ms !').toBe('');
      expectObservable(rows(board)).toBe('100ms (ab) 6ms c 9ms d 29ms e', {
        a: '100 0 srqPoll 22  P ok',
        b: '0 100 queryOnSrq 22 READ?\n 1\n ok',
        c: '110 0 query 22 ECHO? x\n x\n DecodeError',
        d: '120 0 ibcmd  ?  ok',
        e: '130 20 query 22 NEVER?\n  cancelled',
      });
    }));
});
