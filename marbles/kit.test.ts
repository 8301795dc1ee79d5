import { marbleTest } from 'rx-gpib/testing';
import { interval, of, throwError } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { meter } from './support.js';

const failureOf = (body, options?) => {
  try {
    marbleTest({ 22: meter() }, body, options);
  } catch (error) {
    return error.message;
  }
  return 'passed';
};

describe('a marble test fails', () => {
  it('with both diagrams and their values', () => {
    expect(
      failureOf(({ board, expectObservable }) =>
        expectObservable(board.device(22).query('READ?')).toBe('--a|', { a: '2' }),
      ),
    ).toBe(
      ['The observable differs.', '  expected  --a|', '  actual    100ms (b|)', "  a = '2'", "  b = '1'"].join('\n'),
    );
  });

  it('with both subscriptions', () => {
    const failure = failureOf(({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('--|');
      expectObservable(source).toBe('--|');
      expectSubscriptions(source.subscriptions).toBe('^!');
    });
    expect(failure).toBe(['The subscriptions differ.', '  expected  ^!', '  actual    ^-!'].join('\n'));
  });

  it.each([
    ['22 <- "READ?"', 'expected the end but got 22'],
    ['22 <- "READ?"  22 -> "1"  22 GET', 'expected 22 but got the end'],
    ['0ms 22 <- "READ?"  90ms 22 -> "1"', 'expected 90ms but got 100ms'],
    ['', 'expected the end but got 22'],
  ])('on messages other than %j, and shows the real ones', (expected, difference) => {
    const failure = failureOf(({ board, expectMessages }) => {
      board.device(22).query('READ?').subscribe();
      expectMessages(expected);
    });
    expect(failure).toContain(difference);
    expect(failure).toMatch(/actual\n +0ms +22 <- "READ\?"\n +100ms +22 -> "1"/);
  });

  it.each([
    [{ x: 1, y: 2 }, { x: 1 }],
    [[1, 2], [1]],
    [[], {}],
    [Uint8Array.of(1), Uint8Array.of(2)],
    [new Date(0), {}],
    [new Error('x'), {}],
    [1, '1'],
  ])('on %j in place of %j', (actual, a) => {
    expect(failureOf(({ expectObservable }) => expectObservable(of(actual)).toBe('(a|)', { a }))).toContain('differs');
  });

  it('on an error with other properties', () => {
    const failing = throwError(() => Object.assign(new Error('no'), { code: 'ENOL' }));
    expect(failureOf(({ expectObservable }) => expectObservable(failing).toBe('#', null, { code: 'EABO' }))).toContain(
      'Error: no',
    );
  });

  it('that never ends', () => {
    expect(failureOf(() => interval(100).subscribe(), { maxTime: 1000 })).toContain('Still running after 1000 ms');
  });

  it('whose body is async', () => {
    expect(failureOf(async () => undefined)).toContain('async');
  });
});
