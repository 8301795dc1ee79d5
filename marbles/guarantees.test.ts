// One specification for each thing that a user may rely on. docs/architecture.md lists the files with the details.
// A character of a diagram is a millisecond. `^` subscribes, `!` unsubscribes, `|` completes and `#` fails.
import { ensure } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, map } from 'rxjs';
import { describe, it } from 'vitest';
import { at, DONE, meter, peer, queueing, requestAt, TIMED_OUT } from './support.js';

const rack = () => ({ 22: meter(), 23: meter() });
const VALUES = { a: 'a', b: 'b', c: 'c', w: undefined };

/** Each row is an operation, when it is subscribed to, and what it emits. */
function expectRows({ expectObservable }, rows, error?) {
  for (const [operation, subscription, result] of rows)
    expectObservable(operation, subscription).toBe(result, VALUES, error);
}

describe('1. No crosstalk', () => {
  it('one operation has the bus at a time', () =>
    marbleTest(rack(), (kit) => {
      const [first, second] = [kit.board.device(22), kit.board.device(23)];
      // prettier-ignore
      expectRows(kit, [
        [first.query('SLOW? 5,a'),  '^ ', '-----(a|)   '],
        [second.query('SLOW? 3,b'), '-^', '--------(b|)'],
      ]);
    }));

  it('a device that is locked holds up its own operations, in order, and no others', () =>
    marbleTest(rack(), (kit) => {
      const [busy, idle] = [kit.board.device(22), kit.board.device(23)];
      // prettier-ignore
      expectRows(kit, [
        [busy.queryOnSrq('SLOW? 8,a'), '^   ', '--------(a|)    '],
        [busy.query('SLOW? 2,b'),      '-^  ', '----------(b|)  '],
        [busy.query('SLOW? 2,c'),      '--^ ', '------------(c|)'],
        [idle.write('SET'),            '---^', '---(w|)         '],
      ]);
    }));
});

describe('2. Unsubscribing cancels', () => {
  it('a waiting operation never reaches the bus, and a read frees it', () =>
    marbleTest(rack(), (kit) => {
      const [silent, other] = [kit.board.device(22), kit.board.device(23)];
      // prettier-ignore
      expectRows(kit, [
        [silent.query('NEVER?'), '^-----!', '----------'],
        [other.write('SET 1'),   '-^-!   ', '----------'],
        [other.write('SET 2'),   '--^    ', '------(w|)'],
      ]);
      kit.expectMessages('0ms 22 <- "NEVER?"  6ms 23 <- "SET 2"');
    }));
});

describe('3. No half messages', () => {
  it('a write that has begun is finished, although its subscriber has gone', () =>
    marbleTest(simulate(rack(), { bytesPerSecond: 1000 }), (kit) => {
      const device = kit.board.device(22);
      // prettier-ignore
      expectRows(kit, [
        [device.write('SET 10'), '^--!', '---------------'],
        [device.write('SET'),    '-^  ', '-----------(w|)'],
      ]);
      kit.expectMessages('22 <- "SET 10"  22 <- "SET"');
    }));

  it('the rest of a reply that was left half-way is not emitted', () =>
    marbleTest(simulate(rack(), { bytesPerSecond: 1000 }), (kit) => {
      const device = kit.board.device(22);
      // prettier-ignore
      expectRows(kit, [
        [device.query('ECHO? 1234'), '^------------!', '------------------------------'],
        [device.query('ECHO? b'),    '-^            ', '--------------------------(b|)'],
      ]);
    }));
});

describe('4. A reply goes only to what asked for it', () => {
  it('a different query does not get the late reply', () =>
    marbleTest({ 22: queueing }, (kit) => {
      const device = kit.board.device(22);
      // prettier-ignore
      expectRows(kit, [
        [device.query('a 6'), '^--! ', '------------'],
        [device.query('b 2'), '----^', '--------(b|)'],
      ]);
    }));

  it('read() collects it', () =>
    marbleTest({ 22: queueing }, (kit) => {
      const device = kit.board.device(22);
      // prettier-ignore
      expectRows(kit, [
        [device.query('a 6', { timeout: 3 }), '^    ', '---#      '],
        [device.read(),                       '----^', '------(a|)'],
      ], TIMED_OUT);
    }));
});

describe('5. Every request found is delivered once', () => {
  it('to each subscriber, and one that comes while there is none goes to the next', () =>
    marbleTest({}, (kit) => {
      const requester = peer(kit.bus, 1);
      const requests$ = kit.board.device(1).serviceRequests$.pipe(map(({ byte }) => 'abc'[byte - 0x41]));
      for (const [index, frame] of [2, 5, 8].entries()) requestAt(frame, requester, 0x41 + index);
      // prettier-ignore
      expectRows(kit, [
        // The device requests at:  --a--b--c
        [requests$, '^--!       ', '--a        '],
        [requests$, '^-----!    ', '--a--b     '],
        [requests$, '----------^', '----------c'],
      ]);
    }));
});

describe('6. A borrowed mask is put back', () => {
  it.each([
    ['at once after a reading', '^    ', '-----(a|)', '5ms 22 poll 0x50  22 -> "a"  22 <- "*SRE 0"  8ms'],
    ['before the next message after a cancel', '^--! ', '---------', '8ms 22 <- "*SRE 0"'],
  ])('%s', (_, subscription, result, ending) =>
    marbleTest(rack(), (kit) => {
      const device = kit.board.device(22);
      expectRows(kit, [
        [device.queryOnSrq('SLOW? 5,a'), subscription, result],
        [device.write('SET'), '--------^', '--------(w|)'],
      ]);
      kit.expectMessages(`0ms 22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "SLOW? 5,a"  ${ending} 22 <- "SET"`);
    }),
  );
});

describe('7. No spinning', () => {
  it('a device is polled only while someone subscribes', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(22).waitForStatus(1, { every: 3 }), '--^-------!').toBe('');
      expectMessages('2ms 22 poll 0x00  5ms 22 poll 0x00  8ms 22 poll 0x00');
    }));
});

describe('8. A lost link', () => {
  it('fails the operation under way, and the board reopens by itself for the next', () =>
    marbleTest(rack(), ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'lostLink', after: 3, duration: 10 });
      const states = { u: 'online', d: 'offline' };
      expectObservable(board.connection$).toBe('                    u--d 49ms u   ', states);
      expectObservable(board.device(22).query('NEVER?')).toBe('     ---#          ', null, { code: 'EDVR' });
      expectObservable(at(5, board.device(23).write('SET'))).toBe(' ---- 49ms (a|)', DONE);
    }));
});

describe('9. A clean-up runs', () => {
  it.each([
    // source    subscription  result
    ['--a--|   ', '^        ', '--a--|'],
    ['--a--#   ', '^        ', '--a--#'],
    ['--a------', '^----!   ', '--a---'],
  ])('after %s subscribed as %s', (diagram, subscription, result) =>
    marbleTest(rack(), ({ board, cold, expectObservable, expectMessages }) => {
      const switchOff = ensure(board.device(22), (held) => concat(held.write('SET 0'), held.write('SET off')));
      expectObservable(cold(diagram).pipe(switchOff), subscription).toBe(result);
      expectMessages('5ms 22 <- "SET 0"  22 <- "SET off"');
    }),
  );
});
