import { defer, map, of, skip, take } from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { sampleEvery, toEither } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';

const inTurn = (...attempts) => defer(() => attempts.shift());
const sample = (value, tick, time, missed = 0) => ({ value, tick, missed, time });

describe('sampleEvery', () => {
  it('skips a tick that falls during the operation, and counts it', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const operation = inTurn(cold('--(a|)'), cold('-------(b|)'), cold('--(c|)'), cold('--(d|)'));
      expectObservable(operation.pipe(sampleEvery(5), take(4))).toBe('--a---------b----c----(d|)', {
        a: sample('a', 0, 0),
        b: sample('b', 1, 5),
        c: sample('c', 3, 15, 1),
        d: sample('d', 4, 20),
      });
    }));

  it('misses nothing when the operation takes exactly a period', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const ticks = cold('---(a|)').pipe(
        sampleEvery(3),
        take(3),
        map(({ tick }) => String(tick)),
      );
      expectObservable(ticks).toBe('---0--1--(2|)');
    }));

  it('does not drift, even with a period that no timer can hold', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const late = cold('---(a|)').pipe(sampleEvery(12.5), skip(800), take(1));
      expectObservable(late).toBe('10003ms (a|)', { a: sample('a', 800, 10_000) });
    }));

  it('counts a tick that gives no value as missed', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const operation = inTurn(cold('|'), cold('(a|)'));
      expectObservable(operation.pipe(sampleEvery(2), take(1))).toBe('--(a|)', { a: sample('a', 1, 2, 1) });
    }));

  it('ends with a failure, unless toEither comes first', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const error = new Error('bad reading');
      const operation = cold('-#', {}, error);
      expectObservable(operation.pipe(sampleEvery(5))).toBe('-#', {}, error);
      expectObservable(operation.pipe(toEither(), sampleEvery(5), take(2))).toBe('-a----(b|)', {
        a: sample({ _tag: 'Left', left: error }, 0, 0),
        b: sample({ _tag: 'Left', left: error }, 1, 5),
      });
    }));

  it('counts from each subscription, and cancels the operation under way', () =>
    marbleTest({}, ({ cold, expectObservable, expectSubscriptions }) => {
      const operation = cold('--(a|)');
      expectObservable(operation.pipe(sampleEvery(4)), '---^----!').toBe('-----a', { a: sample('a', 0, 3) });
      expectSubscriptions(operation.subscriptions).toBe(['---^-!', '-------^!']);
    }));

  it.each([0, -1, NaN, Infinity, '5', undefined])('refuses a period of %j', (period) => {
    expect(() => sampleEvery(period)).toThrow(/EARG/);
  });
});

describe("sampleEvery on the computer's own clocks", () => {
  afterEach(() => vi.useRealTimers().restoreAllMocks());

  function run(disturb) {
    vi.useFakeTimers();
    const samples = [];
    const subscription = of(0)
      .pipe(sampleEvery(1000))
      .subscribe(({ tick, missed }) => samples.push([tick, missed]));
    vi.advanceTimersByTime(500);
    disturb();
    vi.advanceTimersByTime(1500);
    subscription.unsubscribe();
    return samples.join(' ');
  }

  it.each([-3_600_000, 3_600_000])('keeps its pace when the wall clock steps by %i ms', (step) => {
    expect(run(() => vi.setSystemTime(Date.now() + step))).toBe('0,0 1,0 2,0');
  });

  it('reports the ticks lost to a stalled process, and does not make them up', () => {
    const stall = () => {
      const unstalled = performance.now.bind(performance);
      vi.spyOn(performance, 'now').mockImplementation(() => unstalled() + 3000);
    };
    expect(run(stall)).toBe('0,0 4,3 5,0');
  });
});
