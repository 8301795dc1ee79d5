import { whenStable } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';
import { defer, of } from 'rxjs';
import { describe, expect, it } from 'vitest';

const VALUES = { ...[0, 1, 2, 3, 4, 5, 6, 7, 8, 9], i: Infinity, n: NaN };
const OPTIONS = { within: 1, duration: 4, every: 2 };

/** An operation that gives the diagram's next reading each time. */
function reading(diagram) {
  const left = [...diagram.replace(/[- ]/g, '')];
  return defer(() => of(VALUES[left.shift()]));
}

describe('whenStable', () => {
  it.each([
    {
      rule: 'emits the last of the readings that stayed close for the duration',
      source: '9-7-5-4-5',
      result: '--------(5|)',
    },
    {
      rule: 'is not taken in by a slow drift',
      source: '1-2-3-4-5-5',
      result: '----------(5|)',
    },
    {
      rule: 'starts again after an overload or NaN',
      source: 'i-i-i-5-5-n-5-5-5',
      result: '----------------(5|)',
    },
    {
      rule: 'with a target, does not settle elsewhere',
      source: '2-2-2-4-7-4-6-5',
      result: '--------------(5|)',
      target: 5,
    },
  ])('$rule', ({ source, result, target }) =>
    marbleTest({}, ({ expectObservable }) => {
      expectObservable(reading(source).pipe(whenStable({ ...OPTIONS, target }))).toBe(result, VALUES);
    }),
  );

  it('counts a difference of exactly the limit as within it', () =>
    marbleTest({}, ({ expectObservable }) => {
      expectObservable(of(1.1).pipe(whenStable({ ...OPTIONS, within: 0.1, target: 1 }))).toBe('----(a|)', { a: 1.1 });
    }));

  it('stops reading when it is left, and passes a failure on', () =>
    marbleTest({}, ({ cold, expectObservable, expectSubscriptions }) => {
      const operation = cold('-(5|)', VALUES);
      expectObservable(operation.pipe(whenStable({ ...OPTIONS, every: 3 })), '^----!').toBe('-----');
      expectSubscriptions(operation.subscriptions).toBe(['^!', '---^!']);
      expectObservable(cold('-#').pipe(whenStable(OPTIONS))).toBe('-#');
    }));

  it('refuses text, and options that are missing', () =>
    marbleTest({}, ({ expectObservable }) => {
      expectObservable(of('1.5').pipe(whenStable(OPTIONS))).toBe('#', null, { code: 'EARG' });
      expect(() => whenStable({ within: 1 })).toThrow(/EARG.*duration/);
    }));
});
