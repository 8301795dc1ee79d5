import { scpi } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';
import { concat } from 'rxjs';
import { describe, it } from 'vitest';
import { at, bytes, scripted, TIMED_OUT } from './support.js';

/** Answers `GO` with these pieces, 4 ms apart, and anything else with `n`. It queues its replies. */
const bursting = (pieces, eoi = true) => ({
  9: scripted((message, device) => {
    if (message !== 'GO') device.say('n\n');
    else pieces.forEach((piece, index) => device.after(4 * (index + 1), () => device.say(piece, eoi)));
  }),
});
const ABC = ['a\n', 'b\n', 'c\n'];

describe('queryMessages', () => {
  it('emits so many messages, with a timeout for each and nothing between them', () =>
    marbleTest(bursting(ABC), ({ board, expectObservable }) => {
      const device = board.device(9, { timeout: 5 });
      expectObservable(device.queryMessages('GO', { count: 3 })).toBe('----a---b---(c|)');
      expectObservable(device.query('Y'), '-^').toBe('                 ------------(n|)');
    }));

  it('fails when fewer come', () =>
    marbleTest(bursting(ABC), ({ board, expectObservable }) => {
      const four = board.device(9, { timeout: 5 }).queryMessages('GO', { count: 4 });
      expectObservable(four).toBe('----a---b---c----#', undefined, TIMED_OUT);
    }));

  it('reads until silence, and the next query does not wait', () =>
    marbleTest(bursting(ABC), ({ board, expectObservable }) => {
      const device = board.device(9);
      const both = concat(device.queryMessages('GO', { silence: 5 }), device.query('Y'));
      expectObservable(both).toBe('----a---b---c----(n|)');
    }));

  it('gives the first byte the whole timeout', () =>
    marbleTest(bursting(ABC.slice(0, 1)), ({ board, expectObservable }) => {
      expectObservable(board.device(9).queryMessages('GO', { silence: 2 })).toBe('----a-|');
    }));

  it('takes a plot that marks no end for one message', () =>
    marbleTest(bursting(['PU;', 'PD;'], false), ({ board, expectObservable }) => {
      const device = board.device(9);
      const both = concat(device.queryMessages('GO', { silence: 10 }), device.query('Y'));
      expectObservable(both).toBe('24ms (pn|)', { p: 'PU;PD;', n: 'n' });
    }));

  it('does not emit a message that lacks its termination', () =>
    marbleTest(bursting(['a\n', 'b'], false), ({ board, expectObservable }) => {
      const lines = board.device(9).queryMessages('GO', { silence: 5, readTermination: '\n' });
      expectObservable(lines).toBe('----a---------#', undefined, { code: 'EABO', data: bytes('b') });
    }));

  it.each([
    [{ count: 3 }, '^-!', '-'],
    [{ count: 3 }, '^----!', '----a'],
    [{ count: 3, silence: 9 }, '^----!', '----a'],
  ])('with %j, left at %s, gives the rest to no other query', (options, subscription, seen) =>
    marbleTest(bursting(ABC), ({ board, expectObservable }) => {
      expectObservable(board.device(9).queryMessages('GO', options), subscription).toBe(seen);
      expectObservable(at(6, board.device(9).query('Y'))).toBe('------------(n|)');
    }),
  );

  it('that is left before the silence has the next query wait for it', () =>
    marbleTest(bursting(ABC), ({ board, expectObservable }) => {
      const device = board.device(9, { timeout: 100 });
      expectObservable(device.queryMessages('GO', { silence: 100 }), '^----!').toBe('----a');
      expectObservable(at(6, device.query('Y'))).toBe('112ms (n|)');
    }));

  it('decodes each message, and drops those after one that it refuses', () =>
    marbleTest(bursting(['1\n', 'x\n', '3\n']), ({ board, expectObservable }) => {
      const device = board.device(9);
      const readings = device.queryMessages('GO', scpi.number, { count: 3 });
      expectObservable(readings).toBe('         ----a---#', { a: 1 }, { name: 'DecodeError', reply: 'x' });
      expectObservable(device.query('Y')).toBe('------------(n|)');
    }));

  it('must be told when to stop', () =>
    marbleTest(bursting(ABC), ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(9).queryMessages('GO', {})).toBe('#', undefined, { code: 'EARG' });
      expectMessages('');
    }));
});

describe('readMessages', () => {
  it('collects what a write asked for', () =>
    marbleTest(bursting(ABC), ({ board, expectObservable }) => {
      const device = board.device(9);
      const all = concat(device.write('GO'), device.readMessages({ count: 3 }), device.query('Y'));
      expectObservable(all).toBe('w---a---b---(cn|)', { w: undefined, a: 'a', b: 'b', c: 'c', n: 'n' });
    }));
});
