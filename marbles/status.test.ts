// Masks, events and alarms around a wait for a device's status, and devices that are not quite IEEE 488.2.
import { legacyInstrument, scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { catchError, concat, count, EMPTY, ignoreElements, last, map, repeat, takeUntil, tap, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, DONE, meter, TIMED_OUT } from './support.js';

const later = (delay, value?) => timer(delay).pipe(map(() => value));
const failing = (operation) => operation.pipe(catchError(() => EMPTY));
const statusBytes = (device) => device.serviceRequests$.pipe(map(({ byte }) => byte));

/** It has the common status commands, and holds the handshake while it works. */
const withRegisters = ({ readyBit = 0, needsBit6 = false, commands }) =>
  legacyInstrument((device) => {
    const registers = { SRE: 0, ESE: 0, ESR: 0 };
    const set = (name, value) => {
      registers[name] = Number(value);
      device.setStatus(0x20, (registers.ESR & registers.ESE) !== 0);
      device.setSrqMask(needsBit6 && !(registers.SRE & 0x40) ? 0 : registers.SRE & ~0x40);
    };
    const common = {
      '*SRE?': () => String(registers.SRE),
      '*ESE?': () => String(registers.ESE),
      '*SRE': (value) => set('SRE', value),
      '*ESE': (value) => set('ESE', value),
      '*OPC': () => set('ESR', registers.ESR | 1),
      '*ESR?': () => [String(registers.ESR), set('ESR', 0)][0],
    };
    return { eoi: true, readyBit, errorBit: 0, commands: { ...common, ...commands } };
  });

describe('an abandoned whenComplete', () => {
  it('does not end the next one with its *OPC', () => {
    const stage = scpiInstrument((device) => ({
      commands: { SPEED: () => later(50), MOVE: (time) => device.overlap(timer(Number(time))) },
    }));
    marbleTest({ 5: stage }, ({ board, expectObservable }) => {
      const motor = board.device(5);
      const moves = concat(
        failing(motor.whenComplete('MOVE 120', { timeout: 100 })),
        motor.whenComplete('SPEED 2;MOVE 1000'),
      );
      expectObservable(moves).toBe('1150ms (a|)', DONE);
    });
  });

  it.each([
    ['at once', () => EMPTY, '0;0'],
    ['after a write that the busy device has not taken', (device) => device.write('SET'), '0;0'],
    ["after the user's own mask", (device) => device.write('*SRE 4'), '4;0'],
  ])('leaves no bit behind when the device is cleared %s', (_, between, masks) =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      const abandoned = failing(device.whenComplete('BUSY 1000', { timeout: 50 }));
      const steps = concat(abandoned, between(device), device.clear(), device.query('*SRE?;*ESE?'));
      expectObservable(steps.pipe(last())).toBe('50ms (a|)', { a: masks });
    }),
  );
});

describe('an instrument that holds the handshake after its queryOnSrq was given up', () => {
  const slow = withRegisters({ readyBit: 0x10, commands: { 'SWEEP?': () => later(1500, '1'), 'ID?': () => 'me' } });

  it.each([
    ['nothing', () => EMPTY, '20ms |'],
    ['a write', (device) => device.write('ID?'), '1500ms (a|)'],
    ['a query', (device) => device.query('ID?'), '1550ms (a|)'],
  ])('holds up no other, with %s waiting for it', (_, next, end) =>
    marbleTest({ 5: slow, 22: meter() }, ({ board, expectObservable }) => {
      expectObservable(board.device(5).queryOnSrq('SWEEP?'), '10ms !').toBe('');
      expectObservable(at(20, next(board.device(5))).pipe(map(() => undefined))).toBe(end, DONE);
      expectObservable(at(30, board.device(22).write('SET'))).toBe('30ms (a|)', DONE);
    }),
  );
});

describe('an alarm that ends and returns during each reading', () => {
  const measuring = (setAlarm) => () => (setAlarm(false), later(100, '9.9').pipe(tap(() => setAlarm(true))));
  const modern = scpiInstrument((device) => ({
    commands: { 'READ?': measuring((on) => device.setStatus('statusByte', 1, on)) },
  }));
  const old = legacyInstrument((device) => {
    device.setSrqMask(0x11);
    return {
      eoi: true,
      readyBit: 0x10,
      commands: { '*SRE': () => undefined, 'READ?': measuring((on) => device.setStatus(1, on)) },
    };
  });

  it.each([
    ['', modern, {}],
    ['with keepMask', modern, { keepMask: true }],
    ['with ready', old, { ready: 0x10 }],
  ])('is delivered each time %s', (_, instrument, options) =>
    marbleTest({ 5: instrument }, ({ board, expectObservable }) => {
      const device = board.device(5);
      concat(device.write('*SRE 1'), device.queryOnSrq('READ?', options).pipe(repeat(5))).subscribe();
      expectObservable(statusBytes(device).pipe(takeUntil(timer(1000)), count())).toBe('1s (a|)', { a: 5 });
    }),
  );

  it('brings no flood of warnings if nobody subscribes', () =>
    marbleTest({ 5: modern }, ({ board, expectObservable }) => {
      concat(board.device(5).write('*SRE 1'), board.device(5).queryOnSrq('READ?').pipe(repeat(20))).subscribe();
      expectObservable(board.warnings$).toBe('');
    }));

  it("is not seen in an old device's bit that is always set", () => {
    const steady = legacyInstrument((device) => {
      device.setStatus(0x02);
      device.setSrqMask(0x10);
      return { eoi: true, readyBit: 0x10, commands: { 'READ?': () => later(10, '1') } };
    });
    marbleTest({ 5: steady }, ({ board, expectObservable }) => {
      board.device(5).queryOnSrq('READ?', { ready: 0x10 }).pipe(repeat(3)).subscribe();
      expectObservable(statusBytes(board.device(5))).toBe('');
    });
  });
});

describe('an event that whenComplete reads out of *ESR?', () => {
  const warning = (text) => ({ code: 'ESTB', address: { primary: 22 }, message: expect.stringContaining(text) });

  it.each([
    ['of its own command', (device) => device.whenComplete('BOGUS')],
    ['from before', (device) => concat(device.write('BOGUS'), device.whenComplete('SET'))],
  ])('is a warning, which waits for a subscriber: an error %s', (_, steps) =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      steps(board.device(22)).subscribe();
      expectObservable(board.warnings$, '10ms ^').toBe('10ms a', { a: warning('command error (32)') });
    }),
  );

  it('is a warning for a power cycle, but not for the first power-on', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'powerOff', address: 22, after: 10, duration: 10 });
      for (const frame of [0, 30]) at(frame, board.device(22).whenComplete('SET')).subscribe();
      expectObservable(board.warnings$).toBe('30ms a', { a: warning('power on (128)') });
    }));
});

describe('a controller that needs bit 6 of *SRE and has no MAV', () => {
  const controller = withRegisters({ needsBit6: true, commands: { RANGE: () => later(10), 'KRDG?': () => '295.15' } });

  it('ends its first whenComplete at the timeout, and the later ones on time', () =>
    marbleTest({ 5: controller }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: 500 });
      const steps = concat(device.whenComplete('RANGE 1').pipe(repeat(2)), device.query('*SRE?'));
      expectObservable(steps).toBe('500ms a 9ms (ab|)', { a: undefined, b: '0' });
    }));

  it('fails queryOnSrq with the advice to use query(), which works', () =>
    marbleTest({ 5: controller }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: 500 });
      const advice = { ...TIMED_OUT, message: expect.stringContaining('use query()') };
      expectObservable(device.queryOnSrq('KRDG?')).toBe('500ms #', null, advice);
      expectObservable(device.query('KRDG?')).toBe('500ms (a|)', { a: '295.15' });
    }));
});

/** `GO` sets bit 0 after 30 ms and bit 1 after 70, and `M` sets the bits that request service. */
const sweeper = legacyInstrument((device) => ({
  commands: {
    M: (mask) => device.setSrqMask(Number(mask)),
    GO() {
      device.watch(timer(30), () => device.setStatus(1));
      device.watch(timer(70), () => device.setStatus(2));
    },
  },
}));

describe('whenComplete with ready', () => {
  it('sends the command alone, and waits for a request with those bits', () =>
    marbleTest({ 5: sweeper }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(board.device(5).whenComplete('M3GO', { ready: 2 })).toBe('70ms (a|)', DONE);
      expectMessages('0ms 5 poll 0x00  5 <- "M3GO"  30ms 5 poll 0x41  70ms 5 poll 0x43');
    }));
});

describe('waitForStatus', () => {
  const going = (test) =>
    marbleTest({ 5: sweeper, 22: meter() }, (kit) => {
      kit.board.device(5).write('GO').subscribe();
      const waitFor = (...given) =>
        kit.board
          .device(5)
          .waitForStatus(...given)
          .pipe(map(({ byte }) => byte));
      test({ ...kit, waitFor });
    });

  it('polls until all the bits are set, with the bus free between', () =>
    going(({ board, waitFor, expectObservable, expectMessages }) => {
      expectObservable(waitFor(3, { every: 40 })).toBe('80ms (a|)', { a: 3 });
      at(10, board.device(22).write('SET')).subscribe();
      expectMessages('0ms 5 <- "GO"  5 poll 0x00  10ms 22 <- "SET"  40ms 5 poll 0x01  80ms 5 poll 0x03');
    }));

  it('fails at its timeout, and names the last status byte', () =>
    going(({ waitFor, expectObservable }) => {
      const late = { ...TIMED_OUT, message: expect.stringContaining('last 1,') };
      expectObservable(waitFor(2, { timeout: 50 })).toBe('50ms #', null, late);
    }));

  it('stops polling when it is unsubscribed', () =>
    going(({ waitFor, expectObservable, expectMessages }) => {
      expectObservable(waitFor(2), '25ms !').toBe('');
      expectMessages('0ms 5 <- "GO"  5 poll 0x00  20ms 5 poll 0x00');
    }));

  it('keeps the device from writes, but lets a trigger go ahead, and is failed by a clear', () =>
    going(({ board, waitFor, expectObservable }) => {
      const device = board.device(5);
      expectObservable(waitFor(4)).toBe('50ms #', null, { code: 'EABO', transient: false });
      expectObservable(at(5, device.write('M0'))).toBe('50ms (a|)', DONE);
      expectObservable(at(10, device.trigger())).toBe('10ms (a|)', DONE);
      at(50, device.clear()).subscribe();
    }));

  it("sees a request that the service's poll used up, which is still delivered", () =>
    marbleTest({ 5: sweeper }, ({ board, expectObservable }) => {
      const device = board.device(5);
      const steps = concat(device.write('M1GO').pipe(ignoreElements()), device.waitForStatus(0x41));
      expectObservable(steps.pipe(map(({ byte }) => byte))).toBe('40ms (a|)', { a: 0x41 });
      expectObservable(statusBytes(device)).toBe('30ms a', { a: 0x41 });
    }));

  it('rides out polls that get no answer', () =>
    going(({ bus, waitFor, expectObservable }) => {
      bus.inject({ kind: 'mute', address: 5, duration: 110 });
      expectObservable(waitFor(3)).toBe('120ms (a|)', { a: 3 });
    }));

  it.each([[0], [256], ['1'], [1, { every: 0 }], [1, { ready: 1 }]])('refuses %j before the bus', (...given) =>
    marbleTest({ 5: sweeper }, ({ board, expectObservable, expectWire }) => {
      expectObservable(board.device(5).waitForStatus(...given)).toBe('#', null, { code: 'EARG' });
      expectWire('');
    }),
  );
});
