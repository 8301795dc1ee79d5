import { ramp, scpi, setting } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { toArray } from 'rxjs';
import { describe, it } from 'vitest';

const source = (present) => ({ 5: scpiInstrument({ commands: { VOLT: () => undefined, 'VOLT?': () => present } }) });
const volts = (board) => setting(board.device(5), 'VOLT', scpi.number, { min: -5, max: 5 });
/** One volt in each step of 4 ms. */
const RATE = { rate: 250, every: 4 };
const VOLTS = { 0: 0, 1: 1, 2: 2, 3: 3, h: 2.5 };

describe('ramp', () => {
  it('steps from the present value, and ends on the target', () =>
    marbleTest(source('0'), ({ board, expectObservable, expectMessages }) => {
      expectObservable(ramp(volts(board), 2.5, RATE)).toBe('----1---2---(h|)', VOLTS);
      expectMessages('0ms 5 <- "VOLT?" 5 -> "0"  4ms 5 <- "VOLT 1"  8ms 5 <- "VOLT 2"  12ms 5 <- "VOLT 2.5"');
    }));

  it('goes down from a given value without asking, and stops where it is left', () =>
    marbleTest(source('0'), ({ board, expectObservable, expectMessages }) => {
      const subscription = '^---------!';
      const expected = '    ----2---1--';
      expectObservable(ramp(volts(board), 0, { ...RATE, from: 3 }), subscription).toBe(expected, VOLTS);
      expectMessages('5 <- "VOLT 2"  5 <- "VOLT 1"');
    }));

  it('takes longer on a slow bus, and no larger steps', () =>
    marbleTest({}, ({ cold, expectObservable, expectSubscriptions }) => {
      const write = cold('------(u|)');
      const writes = ['   ----^-----!', '--------------^-----!'];
      const expected = '  ----------1---------(2|)';
      expectObservable(ramp({ get: () => cold('(0|)', VOLTS), set: () => write }, 2, RATE)).toBe(expected, VOLTS);
      expectSubscriptions(write.subscriptions).toBe(writes);
    }));

  it('stops at a step that fails', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const set = (value) => cold(value < 2 ? '(u|)' : '#');
      expectObservable(ramp({ get: () => cold('(0|)', VOLTS), set }, 3, RATE)).toBe('----1---#', VOLTS);
    }));

  it.each([
    ['0.3', -0.2, 1, [0.2, 0.1, 0, -0.1, -0.2]],
    ['0', 3e-12, 1e-11, [1e-12, 2e-12, 3e-12]],
    ['0', 0, 1, [0]],
  ])('from %s to %d has steps with no noise in them', (present, target, rate, a) =>
    marbleTest(source(present), ({ board, expectObservable }) => {
      expectObservable(ramp(volts(board), target, { rate }).pipe(toArray())).toBe(`${100 * a.length}ms (a|)`, { a });
    }),
  );

  it.each([
    [6, RATE],
    [NaN, RATE],
    [1, { rate: 0 }],
    [1, {}],
  ])('to %d with %j is EARG before the first step', (target, options) =>
    marbleTest(source('0'), ({ board, expectObservable, expectMessages }) => {
      expectObservable(ramp(volts(board), target, options)).toBe('#', null, { code: 'EARG' });
      expectMessages('');
    }),
  );

  it('does not start from a value that is no number', () =>
    marbleTest(source('9.91E37'), ({ board, expectObservable }) => {
      expectObservable(ramp(volts(board), 1, RATE)).toBe('#', null, { code: 'EARG' });
    }));
});
