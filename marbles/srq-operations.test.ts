import { retryTransient, scpi } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, concatMap, filter, map, merge, repeat, retry, Subject, take, timeout } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, DONE, meter, scripted, TIMED_OUT } from './support.js';

const statusBytes = (device) => device.serviceRequests$.pipe(map(({ byte }) => byte));

describe('queryOnSrq', () => {
  it('borrows the MAV bit, waits for the request, reads and puts the mask back', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(22).queryOnSrq('READ?', scpi.number)).toBe('100ms (a|)', { a: 1 });
      expectMessages(`
        0ms    22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "READ?"
        100ms  22 poll 0x50  22 -> "1"  22 <- "*SRE 0"`);
    }));

  it('leaves a mask that has the bit alone', () =>
    marbleTest({ 22: meter() }, ({ board, expectMessages }) => {
      concat(board.device(22).write('*SRE 16'), board.device(22).queryOnSrq('READ?')).subscribe();
      expectMessages('22 <- "*SRE 16"  22 <- "*SRE?"  22 -> "16"  22 <- "READ?"  22 poll 0x50  22 -> "1"');
    }));

  it('lets fourteen instruments measure at once', () => {
    const addresses = Array.from({ length: 14 }, (_, index) => index + 1);
    marbleTest(Object.fromEntries(addresses.map((address) => [address, meter()])), ({ board, expectObservable }) => {
      const readings = addresses.map((address) => board.device(address).queryOnSrq('READ?').pipe(repeat(2)));
      expectObservable(merge(...readings)).toBe(`100ms (${'a'.repeat(14)}) 84ms (${'b'.repeat(14)}|)`, {
        a: '1',
        b: '2',
      });
      expectObservable(board.warnings$).toBe('');
    });
  });

  it('polls first the device that has been at work longest, not the one whose operation began first', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable }) => {
      const [late, prompt] = [board.device(22, { pace: 30 }), board.device(23)];
      merge(late.queryOnSrq('READ?'), prompt.queryOnSrq('READ?')).subscribe();
      const polled = board.trace$.pipe(
        filter(({ operation }) => operation === 'srqPoll'),
        map(({ address }) => address.primary),
      );
      expectObservable(polled).toBe('100ms a 59ms b', { a: 23, b: 22 });
    }));

  it('keeps the device, but not the bus', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable }) => {
      board.device(22).queryOnSrq('READ?').subscribe();
      expectObservable(board.device(22).write('SET')).toBe('100ms (a|)', DONE);
      expectObservable(at(10, board.device(23).write('SET'))).toBe('10ms (a|)', DONE);
    }));

  it('frees the bus after 100 ms if the device is too busy to tell its mask', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(concat(device.write('BUSY 200'), device.queryOnSrq('READ?'))).toBe('a 299ms (b|)', {
        a: undefined,
        b: '1',
      });
      expectObservable(at(10, board.device(23).write('SET'))).toBe('100ms (a|)', DONE);
    }));

  it('lets a trigger go ahead, even one that was queued before the wait', () => {
    const triggers = new Subject<void>();
    const armed = scpiInstrument({
      commands: {
        'READ?': () =>
          triggers.pipe(
            take(1),
            map(() => '7'),
          ),
        '*TRG': () => triggers.next(),
      },
    });
    marbleTest({ 22: armed }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(merge(device.queryOnSrq('READ?'), device.trigger())).toBe('(ab|)', { a: undefined, b: '7' });
    });
  });

  it('lets a serial poll go ahead, and is failed by a clear', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(device.queryOnSrq('READ?')).toBe('20ms #', null, { code: 'EABO', transient: false });
      expectObservable(at(10, device.serialPoll())).toBe('10ms (a|)', {
        a: { byte: 0, rqs: false, mav: false, esb: false },
      });
      expectObservable(at(20, concat(device.clear(), device.query('*SRE?')))).toBe('20ms (ab|)', {
        a: undefined,
        b: '0',
      });
    }));

  it('polls once more at its timeout, and leaves the mask until the next message', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(22).queryOnSrq('NEVER?', { timeout: 70 })).toBe('70ms #', null, TIMED_OUT);
      at(200, board.device(22).write('SET')).subscribe();
      expectMessages(`
        0ms    22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "NEVER?"
        70ms   22 poll 0x00
        200ms  22 <- "*SRE 0"  22 <- "SET"`);
    }));

  it('puts the mask back after an unsubscribe, and its reply goes to nobody', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22, { timeout: Infinity });
      expectObservable(device.queryOnSrq('READ?'), '10ms !').toBe('');
      expectObservable(device.query('*SRE?')).toBe('60ms (a|)', { a: '0' });
    }));

  it('is retried at once, when the answer to *SRE? has shown that nothing older will come', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(22).queryOnSrq('NEVER?').pipe(timeout(30), retry(1))).toBe('60ms #');
      expectMessages(`
        0ms   22 <- "*SRE?"  22 -> "0"   22 <- "*SRE 16"  22 <- "NEVER?"
        30ms  22 <- "*SRE?"  22 -> "16"
              22 <- "*SRE?"  22 -> "16"  22 <- "*SRE 16"  22 <- "NEVER?"`);
    }));

  it('does not time out because another transfer kept the poll off the bus', () =>
    marbleTest({ 22: meter(), 23: meter(500) }, ({ board, expectObservable }) => {
      expectObservable(board.device(22).queryOnSrq('READ?', { timeout: 150 })).toBe('510ms (a|)', { a: '1' });
      at(10, board.device(23).query('READ?')).subscribe();
    }));

  it('passes on its own request while an alarm shows, which may have ended and returned', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      const steps = concat(
        device.write('*SRE 1'),
        device.queryOnSrq('READ?'),
        device.write('ALARM 30'),
        device.queryOnSrq('READ?'),
      );
      expectObservable(steps).toBe('a 99ms (ba) 96ms (c|)', { a: undefined, b: '1', c: '2' });
      expectObservable(statusBytes(device)).toBe('130ms a 69ms b', { a: 0x41, b: 0x51 });
    }));

  it('passes on a request that has a new reason of the user too', () =>
    marbleTest({ 22: meter(), 23: meter(200) }, ({ board, expectObservable }) => {
      const device = board.device(22);
      concat(device.write('*SRE 1;ALARM 50'), device.queryOnSrq('READ?')).subscribe();
      at(10, board.device(23).query('READ?')).subscribe();
      expectObservable(statusBytes(device)).toBe('210ms a', { a: 0x51 });
    }));

  it('does not time out because the service is sitting out a stuck line', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'stuckSrq', address: 23 });
      expectObservable(board.device(22).queryOnSrq('READ?', { timeout: 200 })).toBe('200ms (a|)', { a: '1' });
    }));

  it.each([
    ['the next message', (board) => board.device(22).write('SET'), '22 <- "SET"'],
    ['closing', (board) => board.ibonl(0), ''],
  ])('that a lost link ended has its mask put back by %s, and its request goes to no stream', (_, next, rest) =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      bus.inject({ kind: 'lostLink', after: 30, duration: 20 });
      expectObservable(board.device(22).queryOnSrq('READ?')).toBe('30ms #', null, { code: 'EDVR' });
      expectObservable(board.serviceRequests$, '150ms !').toBe('');
      at(200, next(board)).subscribe();
      expectMessages(`22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "READ?"  22 poll 0x50  22 <- "*SRE 0"  ${rest}`);
    }),
  );

  it('takes its bit out again after a lost link', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable }) => {
      const device = board.device(22);
      bus.inject({ kind: 'lostLink', after: 30, duration: 20 });
      const reading = device.queryOnSrq('SLOW? 200,a').pipe(retryTransient());
      expectObservable(reading.pipe(concatMap(() => device.query('*SRE?')))).toBe('330ms (a|)', { a: '0' });
    }));

  it('is refused where polls are', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectWire }) => {
      board.device(22, { poll: false });
      expectObservable(board.device(22).queryOnSrq('READ?')).toBe('#', null, { code: 'EARG' });
      expectWire('');
    }));

  it('never builds a mask from a reply that is none', () =>
    marbleTest(
      { 9: scripted((_, device) => device.say('+1.5E0\n')) },
      ({ board, expectObservable, expectMessages }) => {
        expectObservable(board.device(9).queryOnSrq('X')).toBe('#', null, {
          name: 'DecodeError',
          message: expect.stringContaining('ready'),
        });
        expectMessages('9 <- "*SRE?"  9 -> "+1.5E0"');
      },
    ));
});

describe('queryOnSrq with ready', () => {
  const old = scripted((message, device) => {
    if (message === 'stale') return device.request(0x01);
    device.after(40, () => device.request(0x08));
    device.after(100, () => {
      device.say('1.5\n');
      device.request(0x01);
    });
  });

  it('touches no register, and waits for those bits', () =>
    marbleTest({ 9: old }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(9).queryOnSrq('T3', { ready: 0x01 })).toBe('100ms (a|)', { a: '1.5' });
      expectObservable(statusBytes(board.device(9))).toBe('40ms a', { a: 0x48 });
      expectMessages('0ms 9 poll 0x00  9 <- "T3"  40ms 9 poll 0x48  100ms 9 poll 0x41  9 -> "1.5"');
    }));

  it('does not trust a request from before its write', () =>
    marbleTest({ 9: old }, ({ board, expectMessages }) => {
      concat(
        board.device(9).write('stale'),
        board.device(9).queryOnSrq('T3', scpi.number, { ready: 0x01 }),
      ).subscribe();
      expectMessages('0ms 9 <- "stale"  9 poll 0x41  9 <- "T3"  40ms 9 poll 0x48  100ms 9 poll 0x41  9 -> "1.5"');
    }));
});

describe('whenComplete', () => {
  it('borrows two bits, sends no *CLS, and emits when the device has finished', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(22).whenComplete('BUSY 80;\n')).toBe('80ms (a|)', DONE);
      expectObservable(statusBytes(board.device(22))).toBe('');
      expectMessages(`
        0ms   22 <- "*ESE?"  22 -> "0"  22 <- "*SRE?"  22 -> "0"  22 <- "*ESR?"  22 -> "128"
              22 <- "*ESE 1"  22 <- "*SRE 32"  22 <- "BUSY 80;*OPC"
        80ms  22 poll 0x60  22 <- "*ESR?"  22 -> "1"  22 <- "*SRE 0"  22 <- "*ESE 0"`);
    }));

  it('does not lose a request that its reading of *ESR? withdraws', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      concat(board.device(22).write('*ESE 32;*SRE 32;BOGUS'), board.device(22).whenComplete('BUSY 5')).subscribe();
      expectObservable(statusBytes(board.device(22)), '20ms ^').toBe('20ms a', { a: 0x64 });
    }));

  it('is not fooled by an earlier completion', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      board.device(22).write('*OPC').subscribe();
      expectObservable(board.device(22).whenComplete('BUSY 80')).toBe('80ms (a|)', DONE);
    }));

  it("is not fooled by one of the user's events, whose request it passes on", () => {
    const failing = scpiInstrument((device) => ({
      commands: {
        GO: () => concat(at(20, []), at(0, [0]).pipe(map(() => device.error(-222, 'Out of range'))), at(60, [])),
      },
    }));
    marbleTest({ 22: failing }, ({ board, expectObservable }) => {
      const device = board.device(22);
      device.write('*ESE 16;*SRE 32').subscribe();
      expectObservable(concat(device.whenComplete('GO'), device.query('*ESE?;*SRE?'))).toBe('80ms (ab|)', {
        a: undefined,
        b: '16;32',
      });
      expectObservable(statusBytes(device)).toBe('80ms a', { a: 0x64 });
    });
  });

  it('times out, and leaves nothing that a later one could take for its own end', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      expectObservable(device.whenComplete('BUSY 80', { timeout: 30 })).toBe('30ms #', null, TIMED_OUT);
      expectObservable(concat(device.whenComplete('BUSY 50'), device.query('*ESE?;*SRE?'))).toBe('130ms (ab|)', {
        a: undefined,
        b: '0;0',
      });
    }));
});
