import { DecodeError, scpi } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, concatMap, map, merge, repeat, timeout } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, bytes, DONE, meter, peer, scripted, TIMED_OUT } from './support.js';

describe('an operation', () => {
  it('does nothing until it is subscribed', () =>
    marbleTest({ 22: meter() }, ({ board, expectWire }) => {
      board.device(22).query('READ?');
      board.ibsic();
      expectWire('');
    }));

  it('takes charge of the bus, addresses, writes and reads', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectWire }) => {
      expectObservable(board.device(22).query('READ?', scpi.number)).toBe('100ms (a|)', { a: 1 });
      expectWire('0ms IFC +REN  MTA0 UNL MLA22 "READ?" LF EOI  UNL MLA0 MTA22  100ms "1" LF EOI');
    }));

  it('only asserts REN and ends an open serial poll when the board is in charge already', () =>
    marbleTest({ 22: meter() }, ({ board, expectWire }) => {
      concat(board.ibsic(), board.device(22).trigger(), board.device(22).local()).subscribe();
      expectWire('IFC  +REN SPD UNT  MTA0 UNL MLA22 GET  MTA0 UNL MLA22 GTL');
    }));

  it('is ECIC on a board that cannot take charge', () =>
    marbleTest({ 22: meter() }, ({ bus, expectObservable, expectWire }) => {
      expectObservable(peer(bus, 1).device(22).write('SET')).toBe('#', null, { code: 'ECIC' });
      expectWire('');
    }));

  it('runs again for each subscription', () =>
    marbleTest({ 22: meter(10) }, ({ board, expectObservable }) => {
      expectObservable(board.device(22).query('READ?').pipe(repeat(3))).toBe('10ms a 9ms b 9ms (c|)', {
        a: '1',
        b: '2',
        c: '3',
      });
    }));

  it('keeps "no secondary address" apart from secondary 0', () =>
    marbleTest({ '9,0': meter(), 5: meter() }, ({ board, expectWire }) => {
      concat(
        board.device('GPIB0::9::0::INSTR').clear(),
        board.device({ primary: 9, secondary: 96 }).remote(),
        board.device(5).clear(),
      ).subscribe();
      expectWire('IFC +REN  MTA0 UNL MLA9 MSA0 SDC  MTA0 UNL MLA9 MSA0  MTA0 UNL MLA5 SDC');
    }));

  it('fails at an address with no listener', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const message = expect.stringMatching(/^write at address 7 .*ENOL.*Check the address/);
      expectObservable(board.device(7).write('SET')).toBe('#', null, {
        code: 'ENOL',
        iberr: 2,
        address: { primary: 7 },
        transient: false,
        message,
      });
    }));

  it('fails with the reply that a codec refuses', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      expectObservable(board.device(22).query('ECHO? volts', scpi.number)).toBe('#', null, {
        constructor: DecodeError,
        reply: 'volts',
      });
    }));

  it('leaves the board-level settings as the user set them', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const query = board.device(22, { readTermination: '\n', eoi: false }).query('ECHO? x');
      const previous = concat(board.ibtmo(1), board.ibeos(0), board.ibeot(1)).pipe(map(({ value }) => value));
      concat(board.ibtmo(8), board.ibeos(0x1478), board.ibeot(0), query).subscribe();
      expectObservable(at(1, previous)).toBe('-(abc|)', { a: 8, b: 0x1478, c: 0 });
    }));

  it('sends the bytes that it was given, although the array is reused', () =>
    marbleTest({ 22: meter() }, ({ board, expectMessages }) => {
      const message = bytes('SET 1');
      board.device(22).write(message).subscribe();
      message.fill(0x30);
      expectMessages('22 <- "SET 1"');
    }));
});

describe('order', () => {
  it('is that of subscription, across the handles of one address', () =>
    marbleTest({ 22: meter(10) }, ({ board, expectMessages }) => {
      merge(board.device(22).query('READ?'), board.device('22').write('SET'), board.device(22).trigger()).subscribe();
      expectMessages('0ms 22 <- "READ?"  10ms 22 -> "1"  22 <- "SET"  22 GET');
    }));

  it('puts nothing between a write and its read, even with a delay', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectMessages }) => {
      merge(board.device(22).query('ECHO? a', { delay: 20 }), board.device(23).write('SET')).subscribe();
      expectMessages('0ms 22 <- "ECHO? a"  20ms 22 -> "a"  23 <- "SET"');
    }));

  it('leaves a paced device alone, with the bus free for others', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectMessages }) => {
      const slow = board.device(22, { pace: 50, timeout: 20 });
      merge(slow.write('SET 1'), slow.write('SET 2'), at(10, board.device(23).write('SET'))).subscribe();
      expectMessages('0ms 22 <- "SET 1"  10ms 23 <- "SET"  50ms 22 <- "SET 2"');
    }));
});

describe('the timeout', () => {
  it('counts from when the operation gets the bus', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable }) => {
      board.device(22).query('READ?').subscribe();
      expectObservable(board.device(23).query('NEVER?', { timeout: 40 })).toBe('140ms #', null, TIMED_OUT);
    }));

  it('is 3000 ms by default, and may be Infinity', () =>
    marbleTest({ 22: meter(60_000), 23: meter() }, ({ board, expectObservable }) => {
      expectObservable(board.device(23).query('NEVER?')).toBe('3000ms #', null, TIMED_OUT);
      expectObservable(board.device(22, { timeout: Infinity }).query('READ?')).toBe('63000ms (a|)', { a: '1' });
    }));

  it("differs from RxJS's, which counts the queue too", () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable, expectMessages }) => {
      board.device(22).query('READ?').subscribe();
      expectObservable(board.device(23).write('SET').pipe(timeout(40))).toBe('40ms #', null, { name: 'TimeoutError' });
      expectMessages('22 <- "READ?"  22 -> "1"');
    }));
});

describe('unsubscribing', () => {
  it('keeps a waiting operation off the bus', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable, expectMessages }) => {
      board.device(22).query('READ?').subscribe();
      expectObservable(board.device(22).write('SET 1'), '50ms !').toBe('');
      expectObservable(board.device(23).write('SET 2'), '50ms !').toBe('');
      board.device(23).write('SET 3').subscribe();
      expectMessages('0ms 22 <- "READ?"  100ms 22 -> "1"  23 <- "SET 3"');
    }));

  it('at once sends nothing', () =>
    marbleTest({ 22: meter() }, ({ board, expectWire }) => {
      board.device(22).write('SET').subscribe().unsubscribe();
      expectWire('');
    }));

  it('frees the bus from a read', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable }) => {
      expectObservable(board.device(22).query('NEVER?'), '30ms !').toBe('');
      expectObservable(board.device(23).write('SET')).toBe('30ms (a|)', DONE);
    }));

  it('lets a write finish, and skips its read', () =>
    marbleTest(simulate({ 22: meter() }, { bytesPerSecond: 1000 }), ({ board, expectObservable, expectWire }) => {
      expectObservable(board.device(22).query('ECHO? abc'), '3ms !').toBe('');
      expectWire('0ms IFC +REN MTA0 UNL MLA22  10ms "ECHO? abc" LF EOI  UNL MLA0 MTA22');
    }));

  it('lets a serial poll end with SPD', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectWire }) => {
      bus.inject({ kind: 'mute', address: 22 });
      expectObservable(board.device(22).serialPoll({ timeout: 80 }), '30ms !').toBe('');
      expectWire('0ms IFC +REN  UNL MLA0 SPE MTA22  80ms SPD UNT');
    }));
});

it('a serial poll that nobody wants gets 100 ms more, and is closed', () =>
  marbleTest({ 22: meter() }, ({ board, expectObservable, expectWire }) => {
    expectObservable(board.device(7).serialPoll({ timeout: Infinity }), '30ms !').toBe('');
    expectWire('0ms IFC +REN  UNL MLA0 SPE MTA7  130ms SPD UNT');
  }));

describe('the end of a reply', () => {
  const saying = (text, eoi) => ({ 9: scripted((_, device) => device.say(text, eoi)) });

  it.each([
    ['a\n', true, undefined, 'a'],
    ['a\r\n', true, undefined, 'a'],
    ['a\n\n', true, undefined, 'a\n'],
    ['a\r', true, undefined, 'a\r'],
    ['a\r', false, '\r', 'a'],
    ['a\nb\r\n', false, '\r\n', 'a\nb'],
    ['a\n', true, '\r\n', 'a\n'],
    ['a\x8ab\n', false, '\n', 'a\x8ab'],
    ['a', true, '\n', 'a'],
  ])('%j, EOI %s, readTermination %j', (reply, eoi, readTermination, a) =>
    marbleTest(saying(reply, eoi), ({ board, expectObservable }) => {
      expectObservable(board.device(9, { readTermination }).query('X')).toBe('(a|)', { a });
    }),
  );

  it('stays in readBytes', () =>
    marbleTest(saying('a\r\n', true), ({ board, expectObservable }) => {
      const device = board.device(9);
      expectObservable(device.write('X').pipe(concatMap(() => device.readBytes()))).toBe('(a|)', { a: bytes('a\r\n') });
    }));

  it('that never comes is a timeout that shows the bytes, and readTermination then mends it', () =>
    marbleTest(saying('1.5\r\n', false), ({ board, expectObservable }) => {
      const device = board.device(9, { timeout: 20 });
      const message = expect.stringMatching(/"1\.5\\r\\n".*readTermination/);
      expectObservable(device.query('X')).toBe('20ms #', null, {
        ...TIMED_OUT,
        data: bytes('1.5\r\n'),
        ibcnt: 5,
        message,
      });
      expectObservable(device.query('X', { readTermination: '\r\n' })).toBe('20ms (a|)', { a: '1.5' });
    }));

  it('beyond maxLength is an error, and the rest is not the next reply', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22, { maxLength: 4 });
      expectObservable(device.query('ECHO? abcdef')).toBe('#', null, {
        transient: false,
        message: expect.stringContaining('maxLength'),
      });
      expectObservable(device.query('ECHO? abc')).toBe('(a|)', { a: 'abc' });
    }));
});

describe('a bad argument', () => {
  it.each([
    [(device) => device.write(5), '5'],
    [(device) => device.write('5 Ω'), 'Ω'],
    [(device) => device.write(new Uint8Array()), 'empty'],
    [(device) => device.query('X', { timout: 5 }), 'timout'],
    [(device) => device.query('X', { timeout: 0 }), 'timeout'],
    [(device) => device.query('X', { timeout: NaN }), 'NaN'],
    [(device) => device.query('X', { ready: 1 }), 'ready'],
    [(device) => device.query('X', 'text', {}), 'text'],
    [(device) => device.read(null), 'null'],
    [(device) => device.query('X', scpi.block('int8')), 'queryBlock'],
    [(device) => device.trigger(1), 'trigger at address 22'],
    [(device) => device.queryBlock('X'), 'codec'],
    [(device) => device.whenComplete(bytes('X')), 'string'],
    [(device) => device.clear({ recover: 'reset' }), 'reset'],
    [(device) => device.exclusive(7), '7'],
    [(device) => device.exclusive(() => 7), '7'],
  ])('%s is EARG, and reaches no driver', (operation, named) =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectWire }) => {
      expectObservable(operation(board.device(22))).toBe('#', null, {
        code: 'EARG',
        message: expect.stringContaining(named),
      });
      expectWire('');
    }),
  );

  it.each([
    31,
    -1,
    1.5,
    '',
    'GPIB0::31::INSTR',
    { primary: 1, secondary: 31 },
    { primary: 1, secondry: 2 },
    null,
    [22],
  ])('%j as an address is thrown', (address) =>
    marbleTest({}, ({ board }) => {
      expect(() => board.device(address)).toThrow(expect.objectContaining({ code: 'EARG' }));
    }),
  );

  it("such as the board's own address is EARG", () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(0).write('SET')).toBe('#', null, { code: 'EARG' });
      expectMessages('');
    }));
});
