import { retryTransient } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, count, last, merge, repeat, takeUntil, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, meter } from './support.js';

const FIRST_READING = '0ms 22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "READ?"  100ms 22 poll 0x50  22 -> "1"';

const keeping = (test, instrument = meter()) =>
  marbleTest({ 22: instrument }, (kit) => test({ ...kit, device: kit.board.device(22, { keepMask: true }) }));

describe('keepMask', () => {
  it('makes a reading a write, a poll and a read, and takes the bit out after 5 s without use', () =>
    keeping(({ device, expectObservable, expectMessages }) => {
      expectObservable(device.queryOnSrq('READ?')).toBe('100ms (a|)', { a: '1' });
      expectObservable(at(5000, device.queryOnSrq('READ?'))).toBe('5100ms (a|)', { a: '2' });
      expectMessages(`${FIRST_READING}
        5000ms   22 <- "READ?"
        5100ms   22 poll 0x50  22 -> "2"
        10100ms  22 <- "*SRE 0"`);
    }));

  it("needs no poll before the write, although the user's mask has bits, and still delivers an alarm", () =>
    keeping(({ device, expectObservable, expectMessages }) => {
      concat(device.write('*SRE 1;ALARM 150'), device.queryOnSrq('READ?').pipe(repeat(2))).subscribe();
      expectObservable(device.serviceRequests$, '190ms !').toBe('150ms a', {
        a: expect.objectContaining({ byte: 0x41 }),
      });
      expectMessages(`
        22 <- "*SRE 1;ALARM 150"  22 <- "*SRE?"  22 -> "1"  22 poll 0x00  22 <- "*SRE 17"
        22 <- "READ?"  22 poll 0x50  22 -> "1"
        22 <- "READ?"  22 poll 0x41  22 poll 0x51  22 -> "2"  22 <- "*SRE 1"`);
    }));

  it.each([
    ['a write', ({ device }) => device.write('SET'), '22 <- "SET"'],
    ['a query', ({ device }) => device.query('*SRE?'), '22 <- "*SRE?"  22 -> "0"'],
    ["another handle's write", ({ board }) => board.device(22).write('SET'), '22 <- "SET"'],
    ['writeAll', ({ board }) => board.writeAll([22], 'SET'), '22 <- "SET"'],
    ['a trigger', ({ device }) => device.trigger(), '22 GET'],
    ['local(), which a later message would undo', ({ device }) => device.local(), '22 GTL'],
    ['a raw write', ({ board }) => concat(board.ibcmd('@?6'), board.ibwrt('*SRE 4')), '22 <- "*SRE 4"'],
    ['closing', ({ board }) => board.ibonl(0), ''],
  ])('takes the bit out before %s', (_, next, rest) =>
    keeping((kit) => {
      kit.device.queryOnSrq('READ?').subscribe();
      at(200, next(kit)).subscribe();
      kit.expectMessages(`${FIRST_READING}  200ms 22 <- "*SRE 0"  ${rest}`);
    }),
  );

  it.each([
    ['is still open', 9000],
    ['has ended', 0],
  ])('takes the bit out after 5 s although its section %s', (_, length) =>
    keeping(({ device, expectMessages }) => {
      device.exclusive((held) => concat(held.queryOnSrq('READ?'), timer(length))).subscribe();
      expectMessages(`${FIRST_READING}  5100ms 22 <- "*SRE 0"`);
    }),
  );

  it.each([
    ['after 5 s', () => timer(0), '5100ms 22 <- "*SRE 0"'],
    ['before a trigger', (device) => device.trigger(), '22 <- "*SRE 0"  22 GET'],
  ])('takes the bit out %s although the device was cleared', (_, next, rest) =>
    keeping(({ device, expectMessages }) => {
      concat(device.queryOnSrq('READ?'), device.clear(), next(device)).subscribe();
      expectMessages(`${FIRST_READING}  22 SDC  ${rest}`);
    }),
  );

  it('takes the bit out before the *RST of resetSystem', () =>
    keeping(({ board, device, expectMessages }) => {
      concat(device.queryOnSrq('READ?'), board.resetSystem([22])).subscribe();
      expectMessages(`${FIRST_READING}  DCL  22 <- "*SRE 0"  22 <- "*RST"`);
    }));

  it('leaves the addressing alone for raw commands that rely on it', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, expectMessages }) => {
      const reading = board.device(22).queryOnSrq('READ?', { keepMask: true });
      concat(reading, board.device(23).write('SET'), board.ibcmd('\x08?6')).subscribe();
      expectMessages(`${FIRST_READING}  23 <- "SET"  23 GET  5100ms 22 <- "*SRE 0"`);
    }));

  it('reads the mask again after any other message, even if it borrowed nothing', () =>
    keeping(({ device, expectObservable }) => {
      const reading = device.queryOnSrq('READ?');
      const steps = concat(device.write('*SRE 16'), reading, device.write('*SRE 2'), reading, device.query('*SRE?'));
      expectObservable(steps.pipe(last())).toBe('200ms (a|)', { a: '2' });
    }));

  it('serves whenComplete too, but not one kind with the bits of the other', () =>
    keeping(({ device, expectMessages }) => {
      concat(
        device.whenComplete('BUSY 10').pipe(repeat(2)),
        device.queryOnSrq('ECHO? a', { keepMask: false }),
      ).subscribe();
      expectMessages(`
        22 <- "*ESE?"  22 -> "0"  22 <- "*SRE?"  22 -> "0"  22 <- "*ESR?"  22 -> "128"  22 <- "*ESE 1"  22 <- "*SRE 32"
        22 <- "BUSY 10;*OPC"  22 poll 0x60  22 <- "*ESR?"  22 -> "1"
        22 <- "BUSY 10;*OPC"  22 poll 0x60  22 <- "*ESR?"  22 -> "1"
        22 <- "*SRE 0"  22 <- "*ESE 0"
        22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "ECHO? a"  22 poll 0x50  22 -> "a"  22 <- "*SRE 0"`);
    }));

  it('loses one timeout and no reading to a power cycle between two readings', () =>
    keeping(({ bus, device, expectObservable }) => {
      const reading = device.queryOnSrq('READ?', { timeout: 500 });
      bus.inject({ kind: 'powerOff', address: 22, after: 150, duration: 10 });
      concat(device.write('*SRE 1'), reading).subscribe();
      const later = concat(reading.pipe(repeat(2)), device.query('*SRE?'));
      expectObservable(at(200, later)).toBe('700ms a 99ms (bc|)', { a: '1', b: '2', c: '0' });
    }));

  it('reads the mask again after a power cycle has cost a reading', () =>
    keeping(({ bus, device, expectObservable }) => {
      bus.inject({ kind: 'powerOff', address: 22, after: 150, duration: 10 });
      const readings = device.queryOnSrq('READ?', { timeout: 500 }).pipe(retryTransient(), repeat(3));
      expectObservable(readings).toBe('100ms a 749ms a 99ms (b|)', { a: '1', b: '2' });
    }));

  it('reads 14 meters of 100 ms at nine tenths of the limit or more, through an adapter that takes 1 ms', () => {
    const addresses = Array.from({ length: 14 }, (_, index) => index + 1);
    const bus = simulate(Object.fromEntries(addresses.map((address) => [address, meter()])), { latency: 1 });
    let readings = 0;
    marbleTest(bus, ({ board }) => {
      const loops = addresses.map((address) =>
        board.device(address).queryOnSrq('READ?', { keepMask: true }).pipe(repeat()),
      );
      merge(...loops)
        .pipe(takeUntil(timer(10_000)), count())
        .subscribe((total) => (readings = total));
    });
    expect(readings / 10).toBeGreaterThan(0.9 * 140);
  });
});

it('reads a meter that has answered before it polls the next, so that meters do not move in a convoy', () =>
  marbleTest({ 1: meter(), 2: meter(), 3: meter() }, ({ board, expectMessages }) => {
    merge(...[1, 2, 3].map((address) => board.device(address).queryOnSrq('READ?', { keepMask: true }))).subscribe();
    const each = (line) => [1, 2, 3].map((address) => line.replaceAll('#', String(address))).join('  ');
    expectMessages(`
      0ms     ${each('# <- "*SRE?"  # -> "0"  # <- "*SRE 16"  # <- "READ?"')}
      100ms   ${each('# poll 0x50  # -> "1"')}
      5100ms  ${each('# <- "*SRE 0"')}`);
  }));
