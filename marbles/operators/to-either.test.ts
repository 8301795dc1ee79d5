import { map } from 'rxjs';
import { describe, it } from 'vitest';
import { toEither } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';

describe('toEither', () => {
  it('makes a Right of a value and a Left of a failure', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const error = new Error('bad reading');
      expectObservable(cold('--v--#', undefined, error).pipe(toEither())).toBe('--r--(l|)', {
        r: { _tag: 'Right', right: 'v' },
        l: { _tag: 'Left', left: error },
      });
    }));

  it('makes an Error of anything else that is thrown', () =>
    marbleTest({}, ({ cold, expectObservable }) => {
      const failures = cold('-#', {}, 'text').pipe(
        toEither(),
        map(({ left }) => [left instanceof Error, left.cause]),
      );
      expectObservable(failures).toBe('-(l|)', { l: [true, 'text'] });
    }));
});
