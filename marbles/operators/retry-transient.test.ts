import { defer, timeout } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { DecodeError, GpibError, retryTransient } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';

const transient = new GpibError('EDVR', { transient: true });

/** Each subscription gets the next observable. */
const inTurn = (...attempts) => defer(() => attempts.shift());

describe('retryTransient', () => {
  it('subscribes again after the delay', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const operation = inTurn(cold('---#', {}, transient), cold('--(v|)'));
      expectObservable(operation.pipe(retryTransient({ delay: 2 }))).toBe('-------(v|)');
    }));

  it('makes three more attempts, 100 ms apart, and rethrows', () =>
    marbleTest({}, ({ cold, expectObservable, expectSubscriptions }) => {
      const operation = cold('-#', {}, transient);
      expectObservable(operation.pipe(retryTransient())).toBe('304ms #', {}, transient);
      expectSubscriptions(operation.subscriptions).toBe(['^!', '101ms ^!', '202ms ^!', '303ms ^!']);
    }));

  it("retries after RxJS's TimeoutError", () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const operation = inTurn(cold('-'), cold('-(v|)'));
      expectObservable(operation.pipe(timeout(3), retryTransient({ delay: 1 }))).toBe('-----(v|)');
    }));

  it.each([new GpibError('ENOL'), new DecodeError('x', 'no.'), new TypeError('a bug')])('passes %s at once', (error) =>
    marbleTest({}, ({ cold, expectObservable }) => {
      expectObservable(cold('--#', {}, error).pipe(retryTransient())).toBe('--#', {}, error);
    }),
  );

  it('counts afresh after a value, so that a long stream outlives scattered faults', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const stream = inTurn(cold('a#', undefined, transient), cold('b#', undefined, transient), cold('c|'));
      expectObservable(stream.pipe(retryTransient({ count: 1, delay: 1 }))).toBe('a-b-c|');
    }));

  describe('an attempt that emits only undefined, as a write does', () => {
    const STEPS = { u: undefined };

    it('counts if it gets no further than the one before', () =>
      marbleTest({}, ({ cold, expectObservable }) => {
        const operation = cold('u#', STEPS, transient);
        expectObservable(operation.pipe(retryTransient({ count: 2, delay: 1 }))).toBe('u-u-u#', STEPS, transient);
      }));

    it('starts the count afresh if it gets further', () =>
      marbleTest({}, ({ cold, expectObservable }) => {
        const attempts = ['u#', 'uu#', 'uuu#', 'uuu#'].map((diagram) => cold(diagram, STEPS, transient));
        const retried = inTurn(...attempts).pipe(retryTransient({ count: 1, delay: 1 }));
        expectObservable(retried).toBe('u-uu-uuu-uuu#', STEPS, transient);
      }));
  });

  it('counts every attempt with resetOnSuccess: false', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const retried = cold('a#', undefined, transient).pipe(
        retryTransient({ count: 2, delay: 1, resetOnSuccess: false }),
      );
      expectObservable(retried).toBe('a-a-a#', undefined, transient);
    }));

  it('sends nothing more once unsubscribed', () =>
    marbleTest({}, ({ cold, expectObservable, expectSubscriptions }) => {
      const operation = cold('-#', {}, transient);
      expectObservable(operation.pipe(retryTransient()), '^---!').toBe('');
      expectSubscriptions(operation.subscriptions).toBe('^!');
    }));

  it.each([{ count: -1 }, { count: 1.5 }, { delay: NaN }, { retries: 1 }, 3])('refuses the options %j', (options) => {
    expect(() => retryTransient(options)).toThrow(/EARG/);
  });
});
