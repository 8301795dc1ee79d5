import { ensure } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';
import {
  AsyncSubject,
  concat,
  concatMap,
  defer,
  EMPTY,
  NEVER,
  of,
  range,
  repeat,
  share,
  switchMap,
  throwError,
  timer,
} from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { at, DONE, meter } from '../support.js';

const rack = () => ({ 5: meter(), 22: meter() });
const CLOSED = { code: 'EDVR', transient: false };
const closeAt = (frame, board) => timer(frame).subscribe(() => board.close());
const off = (held) => held.write('SET off');
/** Two steps, 10 ms apart. */
const slowly = (name) => (held) => concat(held.write(`SET ${name}1`), at(10, held.write(`SET ${name}2`)));

describe('a clean-up runs however its pipeline ends', () => {
  it.each([
    // source    subscription  its own     clean-up      result
    ['--a--|   ', '^          ', '^----!', '-----^---!', '--a------|'],
    ['--a--#   ', '^          ', '^----!', '-----^---!', '--a------#'],
    ['--a------', '^----!     ', '^----!', '-----^---!', '--a-------'],
    ['--a--|   ', '^------!   ', '^----!', '-----^---!', '--a-------'],
  ])('%s subscribed as %s', (diagram, subscription, ofSource, ofCleanUp, result) =>
    marbleTest(rack(), ({ board, cold, expectObservable, expectSubscriptions }) => {
      const [source, cleanUp] = [cold(diagram), cold('--x-|')];
      expectObservable(source.pipe(ensure(board.device(5), () => cleanUp)), subscription).toBe(result);
      expectSubscriptions(source.subscriptions).toBe(ofSource);
      expectSubscriptions(cleanUp.subscriptions).toBe(ofCleanUp);
    }),
  );

  it('once for each subscription', () =>
    marbleTest(rack(), ({ board, expectMessages }) => {
      at(10, board.device(5).write('SET on'))
        .pipe(ensure(board.device(5), off), repeat(2))
        .subscribe();
      expectMessages('10ms 5 <- "SET on"  5 <- "SET off"  20ms 5 <- "SET on"  5 <- "SET off"');
    }));

  it('in place of the work that was queued or waiting', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      const source = board.device(5, { timeout: 30_000 });
      const work = concat(board.device(22).query('NEVER?', { timeout: 30_000 }), source.write('SET on'));
      expectObservable(work.pipe(ensure(source, off)), '50ms !').toBe('');
      expectMessages('0ms 22 <- "NEVER?"  50ms 5 <- "SET off"');
    }));

  it('with its device to itself, and the others free', () =>
    marbleTest(rack(), ({ board, expectMessages }) => {
      EMPTY.pipe(ensure(board.device(5), slowly('off'))).subscribe();
      for (const address of [5, 22]) at(5, board.device(address).write('SET other')).subscribe();
      expectMessages('0ms 5 <- "SET off1"  5ms 22 <- "SET other"  10ms 5 <- "SET off2"  5 <- "SET other"');
    }));

  it('after waiting for a lost link', () =>
    marbleTest(rack(), ({ board, bus, expectObservable, expectMessages }) => {
      bus.inject({ kind: 'lostLink', after: 20, duration: 500 });
      const work = board.device(22).query('NEVER?');
      expectObservable(work.pipe(ensure(board.device(5), off))).toBe('520ms #', null, { code: 'EDVR' });
      expectMessages('0ms 22 <- "NEVER?"  520ms 5 <- "SET off"');
    }));
});

describe('close', () => {
  it('ends the pipeline with EDVR after its clean-up, and only then closes', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      closeAt(30, board);
      expectObservable(NEVER.pipe(ensure(board.device(5), slowly('off')))).toBe('40ms #', null, CLOSED);
      expectObservable(at(35, board.device(22).write('SET'))).toBe('35ms #', null, CLOSED);
      expectObservable(board.connection$).toBe('a 39ms (b|)', { a: 'online', b: 'closed' });
      expectMessages('30ms 5 <- "SET off1"  40ms 5 <- "SET off2"');
    }));

  it('does not cut short a clean-up that is under way', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      closeAt(5, board);
      expectObservable(EMPTY.pipe(ensure(board.device(5), slowly('off')))).toBe('10ms |');
      expectMessages('0ms 5 <- "SET off1"  10ms 5 <- "SET off2"');
    }));

  it('lets a clean-up wait for SRQ, also after the last listener has gone', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      closeAt(30, board);
      board.serviceRequests$.subscribe();
      const guarded = NEVER.pipe(ensure(board.device(5), (held) => held.queryOnSrq('READ?')));
      expectObservable(guarded).toBe('130ms #', null, CLOSED);
      expectObservable(board.warnings$).toBe('130ms |');
    }));

  it("gives a board's clean-up every device", () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      closeAt(30, board);
      const allOff = (held) => concat(off(held.device(5)), at(10, held.writeAll([5, 22], 'SET 0')));
      expectObservable(NEVER.pipe(ensure(board, allOff))).toBe('40ms #', null, CLOSED);
      expectMessages('30ms 5 <- "SET off"  40ms 5+22 <- "SET 0"');
    }));

  it.each([
    ['has completed', timer(30), '30ms (a|)'],
    ['is ended by closing', NEVER, '30ms #'],
  ])('does not wait for itself in the clean-up of a pipeline that %s', (_, source, result) =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      if (source === NEVER) closeAt(30, board);
      const guarded = source.pipe(ensure(board, (held) => concat(off(held.device(5)), held.ibonl(0))));
      expectObservable(guarded).toBe(result, { a: 0 }, CLOSED);
      expectObservable(board.connection$).toBe('a 29ms (b|)', { a: 'online', b: 'closed' });
      expectMessages('30ms 5 <- "SET off"');
    }),
  );

  it('refuses a pipeline that comes too late, which then starts nothing', () =>
    marbleTest(rack(), ({ board, cold, expectObservable, expectSubscriptions, expectMessages }) => {
      const source = cold('a|');
      closeAt(30, board);
      expectObservable(at(40, source.pipe(ensure(board.device(5), off)))).toBe('40ms #', null, CLOSED);
      expectSubscriptions(source.subscriptions).toBe([]);
      expectMessages('');
    }));
});

describe('nested clean-ups run from the inside out', () => {
  const ORDER = '30ms 22 <- "SET in1"  40ms 22 <- "SET in2"  5 <- "SET out1"  50ms 5 <- "SET out2"';
  const nested = (board, source, between = (inner) => inner) =>
    between(source.pipe(ensure(board.device(22), slowly('in')))).pipe(ensure(board.device(5), slowly('out')));

  describe.each([
    ['directly', undefined],
    ['subscribed later', (inner) => at(5, inner)],
    ['through share', (inner) => at(5, inner).pipe(share())],
  ])('%s', (_, between) => {
    it('on unsubscribing', () =>
      marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
        expectObservable(nested(board, NEVER, between), '30ms !').toBe('');
        expectMessages(ORDER);
      }));

    it('on closing', () =>
      marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
        closeAt(30, board);
        expectObservable(nested(board, NEVER, between)).toBe('50ms #', null, CLOSED);
        expectMessages(ORDER);
      }));
  });

  it('when the inner one has begun already', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      expectObservable(nested(board, timer(30)), '35ms !').toBe('30ms a', { a: 0 });
      expectMessages(ORDER);
    }));

  it('before the pipeline that replaces theirs starts', () =>
    marbleTest(rack(), ({ board, cold, expectMessages }) => {
      const run = (name) => nested(board, concat(board.device(5).write(`SET ${name}`), name === 'a' ? NEVER : EMPTY));
      cold('a 29ms (b|)').pipe(switchMap(run)).subscribe();
      expectMessages(`0ms 5 <- "SET a"  ${ORDER}  5 <- "SET b"
        22 <- "SET in1"  60ms 22 <- "SET in2"  5 <- "SET out1"  70ms 5 <- "SET out2"`);
    }));

  it('but clean-ups of separate pipelines do not wait for each other', () =>
    marbleTest(rack(), ({ board, expectMessages }) => {
      closeAt(30, board);
      for (const address of [5, 22])
        NEVER.pipe(ensure(board.device(address), slowly('off'))).subscribe({ error: () => undefined });
      expectMessages('30ms 5 <- "SET off1"  22 <- "SET off1"  40ms 5 <- "SET off2"  22 <- "SET off2"');
    }));
});

describe('inside exclusive', () => {
  describe.each([
    ['its handle', (held) => held],
    ['the outer handle', (_, outer) => outer],
  ])('with %s', (_, choose) => {
    const section = (board, source) =>
      board.device(5).exclusive((held) => source.pipe(ensure(choose(held, board.device(5)), slowly('off'))));
    const BEFORE_OTHERS = '30ms 5 <- "SET off1"  40ms 5 <- "SET off2"  5 <- "SET other"';

    it.each([
      ['completes', timer(30), '^', '40ms (a|)'],
      ['is cancelled', NEVER, '30ms !', ''],
    ])('it runs before the device is given back, when the body %s', (_, source, subscription, result) =>
      marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
        expectObservable(section(board, source), subscription).toBe(result, { a: 0 });
        at(10, board.device(5).write('SET other')).subscribe();
        expectMessages(BEFORE_OTHERS);
      }),
    );

    it('it runs on closing', () =>
      marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
        closeAt(30, board);
        expectObservable(section(board, NEVER)).toBe('40ms #', null, CLOSED);
        expectMessages('30ms 5 <- "SET off1"  40ms 5 <- "SET off2"');
      }));
  });

  it("it runs in a board's section", () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      expectObservable(
        board.exclusive((held) => NEVER.pipe(ensure(held.device(5), off))),
        '30ms !',
      ).toBe('');
      expectMessages('30ms 5 <- "SET off"');
    }));
});

describe('a clean-up that uses an outer handle, as a driver object does', () => {
  it('works, at once or later, on its own device or another, while the board closes', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      const [source, other] = [board.device(5), board.device(22)];
      closeAt(30, board);
      const cleanUp = () => concat(slowly('off')(source), source.exclusive(off), off(other));
      expectObservable(NEVER.pipe(ensure(source, cleanUp))).toBe('40ms #', null, CLOSED);
      expectMessages('30ms 5 <- "SET off1"  40ms 5 <- "SET off2"  5 <- "SET off"  22 <- "SET off"');
    }));

  it('works when the step is subscribed to by hand, as lastValueFrom does', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      const source = board.device(5);
      const cleanUp = () => {
        const done$ = new AsyncSubject();
        off(source).subscribe(done$);
        return done$;
      };
      expectObservable(EMPTY.pipe(ensure(source, cleanUp))).toBe('|');
      expectMessages('5 <- "SET off"');
    }));

  it('fails, and does not hang, if it needs its device together with others', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const cleanUp = () => at(10, board.writeAll([5, 22], 'SET off'));
      expectObservable(EMPTY.pipe(ensure(board.device(5), cleanUp))).toBe('10ms #', null, { code: 'EARG' });
    }));
});

describe("clean-ups that use each other's device", () => {
  /** Each keeps its own device, and first sets the next one. */
  const inRing = (addresses, messages, use = (next, step) => step(next)) =>
    marbleTest({ ...rack(), 9: meter() }, ({ board, expectObservable, expectMessages }) => {
      addresses.forEach((address, place) => {
        const next = board.device(addresses[(place + 1) % addresses.length]);
        const cleanUp = (held) =>
          concat(
            use(next, (device) => device.write(`SET by ${address}`)),
            off(held),
          );
        expectObservable(NEVER.pipe(ensure(board.device(address), cleanUp))).toBe('10ms #', null, CLOSED);
      });
      closeAt(10, board);
      expectMessages(messages);
    });

  it.each([
    ['directly', undefined],
    ['in a section', (next, step) => next.exclusive((held) => held.exclusive(step))],
    ['in a clean-up of their own', (next, step) => EMPTY.pipe(ensure(next, step))],
  ])('both run, when they do so %s', (_, use) =>
    inRing([5, 22], '5 <- "SET by 22"  22 <- "SET off"  22 <- "SET by 5"  5 <- "SET off"', use),
  );

  it('run in a ring of three', () =>
    inRing(
      [5, 9, 22],
      '5 <- "SET by 22"  22 <- "SET off"  22 <- "SET by 9"  9 <- "SET off"  9 <- "SET by 5"  5 <- "SET off"',
    ));

  it('but where only one does so, it waits for the other', () =>
    marbleTest(rack(), ({ board, expectMessages }) => {
      const [source, other] = [board.device(5), board.device(22)];
      EMPTY.pipe(ensure(source, slowly('own'))).subscribe();
      EMPTY.pipe(ensure(other, () => off(source))).subscribe();
      expectMessages('0ms 5 <- "SET own1"  10ms 5 <- "SET own2"  5 <- "SET off"');
    }));
});

describe('a clean-up that fails', () => {
  const ABSENT = { code: 'ENOL' };

  it('fails a pipeline that had completed', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(timer(5).pipe(ensure(board.device(9), off))).toBe('5ms (a#)', { a: 0 }, ABSENT);
      expectObservable(board.warnings$).toBe('');
    }));

  it.each([
    [
      'has failed',
      at(
        5,
        throwError(() => 'error'),
      ),
      '^',
      '5ms #',
    ],
    ['has no subscriber', NEVER, '5ms !', ''],
  ])('is a warning if the pipeline %s', (_, source, subscription, result) =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(source.pipe(ensure(board.device(9), off)), subscription).toBe(result);
      expectObservable(board.warnings$.pipe(concatMap(({ code }) => of(code)))).toBe('5ms a', { a: 'ENOL' });
    }),
  );

  it('goes to standard error if nobody listens for warnings', () => {
    const print = vi.spyOn(console, 'error').mockImplementation(() => undefined);
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(NEVER.pipe(ensure(board.device(9), off)), '5ms !').toBe('');
    });
    const lines = [...print.mock.calls];
    print.mockRestore();
    expect(lines).toEqual([[expect.stringMatching(/The clean-up at address 9 failed with ENOL/)]]);
  });

  it('does not keep the outer one from running', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      const throwing = () => JSON.parse('{');
      const guarded = EMPTY.pipe(ensure(board.device(22), throwing), ensure(board.device(5), off));
      expectObservable(guarded).toBe('#', null, { name: 'SyntaxError' });
      expectMessages('5 <- "SET off"');
    }));

  it('for returning no observable still sends what it has started', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      const guarded = EMPTY.pipe(ensure(board.device(5), (held) => off(held).subscribe()));
      expectObservable(guarded).toBe('#', null, { code: 'EARG' });
      expectMessages('5 <- "SET off"');
    }));
});

it('passes values on as they come, and stops a synchronous source', () =>
  marbleTest(rack(), ({ board, expectObservable }) => {
    let made = 0;
    const source = range(0, 1e9).pipe(concatMap(() => defer(() => of(made++))));
    const first = source.pipe(
      ensure(board.device(5), off),
      concatMap(() => throwError(() => 'error')),
    );
    expectObservable(first).toBe('#');
    expectObservable(
      at(
        1,
        defer(() => of(made)),
      ),
    ).toBe('-(a|)', { a: 1 });
  }));

it('gives a handle that is refused afterwards', () =>
  marbleTest(rack(), ({ board, expectObservable }) => {
    let escaped;
    EMPTY.pipe(ensure(board.device(5), (held) => off((escaped = held)))).subscribe();
    expectObservable(
      at(
        5,
        defer(() => off(escaped)),
      ),
    ).toBe('5ms #', null, { code: 'EARG' });
    expectObservable(at(5, off(board.device(5)))).toBe('5ms (a|)', DONE);
  }));

it('refuses a wrong argument before anything runs', () =>
  marbleTest(rack(), ({ board }) => {
    const device = board.device(5);
    for (const [handle, cleanUp] of [
      [5, off],
      [undefined, off],
      [device, off(device)],
      [device, async (held) => off(held)],
    ])
      expect(() => ensure(handle, cleanUp)).toThrow(/ensure failed with EARG/);
  }));
