import { retryTransient } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, concatMap, map, retry, timeout } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, bytes, DONE, meter, queueing, scripted, TIMED_OUT } from './support.js';

const slowBus = (instruments) => simulate(instruments, { bytesPerSecond: 1000 });

describe('an abandoned reply', () => {
  it('is awaited and dropped by a different query, outside its timeout', () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(9).query('old 200'), '20ms !').toBe('');
      expectObservable(board.device(9).query('new 10', { timeout: 15 })).toBe('210ms (a|)', { a: 'new' });
      expectMessages('0ms 9 <- "old 200"  200ms 9 -> "old"  9 <- "new 10"  210ms 9 -> "new"');
    }));

  it('is awaited with the bus open to others', () =>
    marbleTest({ 9: queueing, 22: meter() }, ({ board, expectObservable }) => {
      expectObservable(board.device(9).query('old 200'), '20ms !').toBe('');
      expectObservable(board.device(9).query('new 0')).toBe('200ms (a|)', { a: 'new' });
      expectObservable(at(33, board.device(22).query('READ?'))).toBe('133ms (a|)', { a: '1' });
    }));

  it('is awaited by two devices in turns of 50 ms', () =>
    marbleTest({ 8: queueing, 9: queueing }, ({ board, expectObservable }) => {
      expectObservable(board.device(8).query('old 400'), '5ms !').toBe('');
      expectObservable(board.device(9).query('old 100'), '10ms !').toBe('');
      expectObservable(at(10, board.device(8).query('eight 0'))).toBe('400ms (a|)', { a: 'eight' });
      expectObservable(at(10, board.device(9).query('nine 0'))).toBe('105ms (a|)', { a: 'nine' });
    }));

  it("is awaited for the rest of its query's timeout", () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable }) => {
      expectObservable(board.device(9).query('unknown', { timeout: 500 }), '20ms !').toBe('');
      expectObservable(board.device(9).query('new 0')).toBe('500ms (a|)', { a: 'new' });
    }));

  it('is awaited for 50 ms after a timeout', () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable }) => {
      expectObservable(board.device(9).query('unknown', { timeout: 20 })).toBe('20ms #', null, TIMED_OUT);
      expectObservable(board.device(9).query('new 0')).toBe('70ms (a|)', { a: 'new' });
    }));

  it('answers a retry, which goes out at once, and the surplus is dropped', () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(9).query('old 30').pipe(timeout(20), retry(1))).toBe('30ms (a|)', { a: 'old' });
      expectObservable(at(60, board.device(9).query('new 0'))).toBe('60ms (a|)', { a: 'new' });
      expectMessages(
        '0ms 9 <- "old 30"  20ms 9 <- "old 30"  30ms 9 -> "old"  60ms 9 -> "old"  9 <- "new 0"  9 -> "new"',
      );
    }));

  it('does not answer the same query after a write', () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable, expectMessages }) => {
      const device = board.device(9);
      expectObservable(device.query('volts 30'), '10ms !').toBe('');
      at(1, concat(device.write('range'), device.query('volts 30'))).subscribe();
      expectMessages('0ms 9 <- "volts 30"  10ms 9 <- "range"  30ms 9 -> "volts"  9 <- "volts 30"  60ms 9 -> "volts"');
    }));

  it('holds up no clear, after which nothing is owed', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(device.query('READ?'), '10ms !').toBe('');
      expectObservable(concat(device.clear(), device.query('ECHO? b'))).toBe('10ms (ab|)', { a: undefined, b: 'b' });
    }));

  it('is collected by read()', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(device.query('READ?', { timeout: 20 })).toBe('20ms #', null, TIMED_OUT);
      expectObservable(concat(device.read(), device.query('ECHO? b'))).toBe('100ms (ab|)', { a: '1', b: 'b' });
    }));

  it('to a write and an abandoned read is dropped too', () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable }) => {
      const device = board.device(9);
      expectObservable(concat(device.write('old 90'), device.read()), '10ms !').toBe('a', DONE);
      expectObservable(at(10, device.query('new 0'))).toBe('90ms (a|)', { a: 'new' });
    }));

  it('to a trigger and an abandoned read is dropped too', () => {
    let port;
    const triggered = scripted((message, device) => (port = device) && message === 'ID?' && device.say('me\n'), {
      trigger: () => port.after(100, () => port.say('1.5\n')),
    });
    marbleTest({ 9: triggered }, ({ board, expectObservable }) => {
      const device = board.device(9);
      expectObservable(concat(device.query('ID?'), device.trigger(), device.read()), '10ms !').toBe('(ab)', {
        a: 'me',
        b: undefined,
      });
      expectObservable(at(10, device.query('ID?'))).toBe('100ms (a|)', { a: 'me' });
    });
  });

  it('is not owed after a query that nobody took', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'powerOff', address: 22, duration: 5 });
      expectObservable(board.device(22).query('READ?')).toBe('#', null, { code: 'ENOL' });
      expectObservable(at(10, board.device(22).query('ECHO? a'))).toBe('10ms (a|)', { a: 'a' });
    }));

  it("is cleared with recover: 'clear', before the next message", () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      const device = board.device(22, { recover: 'clear' });
      expectObservable(device.query('READ?'), '10ms !').toBe('');
      at(1, concat(device.write('SET'), device.query('ECHO? b'))).subscribe();
      expectMessages('0ms 22 <- "READ?"  10ms 22 SDC  22 <- "SET"  22 <- "ECHO? b"  22 -> "b"');
    }));

  it("is left alone with recover: 'none'", () =>
    marbleTest({ 9: queueing }, ({ board, expectObservable }) => {
      const device = board.device(9, { recover: 'none' });
      expectObservable(device.query('old 30'), '10ms !').toBe('');
      expectObservable(device.query('new 90')).toBe('30ms (a|)', { a: 'old' });
    }));
});

describe('a write that stops part-way', () => {
  const HALF = { code: 'EABO', transient: false, message: expect.stringContaining('clear()') };

  it('is not retried, and later writes fail until clear()', () =>
    marbleTest(slowBus({ 22: meter() }), ({ board, expectObservable, expectMessages }) => {
      const device = board.device(22);
      expectObservable(device.write('SET 10', { timeout: 5 }).pipe(retryTransient())).toBe('5ms #', null, {
        ...HALF,
        ibcnt: 5,
      });
      expectObservable(device.write('SET 10')).toBe('5ms #', null, HALF);
      expectObservable(device.query('READ?')).toBe('5ms #', null, HALF);
      expectObservable(device.queryOnSrq('READ?')).toBe('5ms #', null, HALF);
      expectObservable(board.writeAll([22], 'SET')).toBe('5ms #', null, HALF);
      at(10, concat(device.clear(), device.write('SET 10'))).subscribe();
      expectMessages('22 <- "SET 1"  22 SDC  22 <- "SET 10"');
    }));

  it('is a warning if its subscriber has gone', () =>
    marbleTest(slowBus({ 22: meter() }), ({ board, expectObservable }) => {
      expectObservable(board.device(22).write('SET 10', { timeout: 5 }), '2ms !').toBe('');
      expectObservable(board.warnings$).toBe('5ms a', { a: HALF });
    }));

  it("is a plain timeout with recover: 'none'", () =>
    marbleTest(slowBus({ 22: meter() }), ({ board, expectObservable }) => {
      const device = board.device(22, { recover: 'none' });
      expectObservable(device.write('SET 10', { timeout: 5 })).toBe('5ms #', null, TIMED_OUT);
      expectObservable(device.write('0')).toBe('7ms (a|)', DONE);
    }));

  it('differs from one that never began, which is transient', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      bus.inject({ kind: 'deaf', address: 22, duration: 50 });
      expectObservable(board.device(22).write('SET 10', { timeout: 20 }).pipe(retryTransient())).toBe(
        '120ms (a|)',
        DONE,
      );
      expectMessages('120ms 22 <- "SET 10"');
    }));
});

describe('the tail of a reply', () => {
  const pausing = scripted((message, device) => {
    if (message !== 'split') return device.after(400, () => device.say(`${message}\n`));
    device.say('12', false);
    device.after(300, () => device.say('345\n'));
  });

  it('is dropped before a retry', () =>
    marbleTest(slowBus({ 22: meter() }), ({ board, expectObservable }) => {
      const query = board.device(22).query('ECHO? 0123456789');
      expectObservable(query, '20ms !').toBe('');
      expectObservable(query).toBe('56ms (a|)', { a: '0123456789' });
    }));

  it('is dropped by read(), which then takes the next message', () =>
    marbleTest({ 9: pausing }, ({ board, expectObservable }) => {
      const device = board.device(9);
      device.write('next').subscribe();
      expectObservable(device.query('split', { timeout: 20 })).toBe('20ms #', null, {
        ...TIMED_OUT,
        data: bytes('12'),
      });
      expectObservable(device.read()).toBe('400ms (a|)', { a: 'next' });
    }));

  it('is never emitted, however late it comes', () =>
    marbleTest({ 9: pausing }, ({ board, expectObservable }) => {
      const device = board.device(9);
      expectObservable(device.query('split', { timeout: 20 })).toBe('20ms #', null, TIMED_OUT);
      expectObservable(device.query('next')).toBe('300ms #', null, { ...TIMED_OUT, data: bytes('345\n') });
      expectObservable(device.query('next')).toBe('470ms (a|)', { a: 'next' });
    }));

  it('is not mistaken for the reply to a write', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(device.query('ECHO? abcdef', { maxLength: 2 })).toBe('#');
      expectObservable(device.write('ECHO? b').pipe(concatMap(() => device.read()))).toBe('(a|)', { a: 'b' });
    }));

  it('that is long holds a write up for 20 ms at most', () =>
    marbleTest(slowBus({ 22: meter() }), ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(device.query(`ECHO? ${'x'.repeat(493)}`, { timeout: 600 })).toBe('600ms #', null, TIMED_OUT);
      expectObservable(device.write('SET')).toBe('624ms (a|)', DONE);
      expectObservable(device.query('ECHO? b')).toBe('684ms (a|)', { a: 'b' });
    }));
});

describe('a lost link', () => {
  it('fails the operation under way, shows on connection$, and sends nothing again', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      bus.inject({ kind: 'lostLink', after: 30, duration: 200 });
      expectObservable(board.device(22).query('READ?')).toBe('30ms #', null, { code: 'EDVR', transient: true });
      expectObservable(board.connection$).toBe('a 29ms b 199ms a', { a: 'online', b: 'offline' });
      expectObservable(board.warnings$).toBe('30ms a', { a: { code: 'EDVR' } });
      expectMessages('22 <- "READ?"');
    }));

  it('is ridden out by retryTransient', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'lostLink', after: 30, duration: 1000 });
      expectObservable(board.device(22).query('SLOW? 50,a').pipe(retryTransient())).toBe('1080ms (a|)', { a: 'a' });
    }));

  it('that stays down fails a later operation after its timeout', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectWire }) => {
      bus.inject({ kind: 'lostLink' });
      expectObservable(board.device(22).write('SET', { timeout: 70 })).toBe('70ms #', null, {
        code: 'EDVR',
        transient: true,
      });
      expectWire('');
    }));

  it('gives each waiting operation its own time', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'lostLink', duration: 500 });
      expectObservable(board.device(22).write('SET', { timeout: Infinity })).toBe('500ms (a|)', DONE);
      expectObservable(board.device(23).write('SET', { timeout: 70 })).toBe('70ms #', null, { code: 'EDVR' });
      expectObservable(board.capabilities$.pipe(map(({ srq }) => srq)), '9ms ^').toBe('9ms a', { a: 'event' });
    }));

  it('fails an ibwait', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'lostLink', after: 30 });
      expectObservable(board.ibwait(0x1000)).toBe('30ms #', null, { code: 'EDVR', transient: true });
    }));
});
