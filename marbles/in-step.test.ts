// After a timeout, an unsubscribe or a power cycle, every reply still goes to what asked for it.
import { ensure, retryTransient, sampleEvery, scpi } from 'rx-gpib';
import { legacyInstrument, scpiInstrument, simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import {
  catchError,
  concat,
  concatMap,
  forkJoin,
  ignoreElements,
  map,
  of,
  range,
  repeat,
  retry,
  take,
  takeUntil,
  timeInterval,
  timeout,
  timer,
  toArray,
} from 'rxjs';
import { describe, expect, it } from 'vitest';
import { at, bytes, meter, TIMED_OUT } from './support.js';

const later = (delay, value?) => timer(delay).pipe(map(() => value));
const quiet = (operation) => operation.pipe(ignoreElements());
const orFailed = catchError(() => of('failed'));

/** The nth measurement gives n. It takes the nth delay, or the last; one of Infinity gives nothing. */
function measuring(...delays: number[]) {
  let count = 0;
  return () => {
    const delay = delays[count++] ?? delays.at(-1);
    return delay === Infinity ? undefined : later(delay, String(count));
  };
}

const scpiMeter = (queueReplies) => (measure) =>
  scpiInstrument({
    queueReplies,
    commands: { 'READ?': measure, '*TRG': measure, 'ECHO?': (text) => later(10, text), CAL: () => later(500) },
  });
const [dropping, queueing] = [scpiMeter(false), scpiMeter(true)];
const old = (queueReplies) => (measure) =>
  legacyInstrument({ queueReplies, eoi: true, trigger: measure, commands: { 'READ?': measure } });

/** Asserts all that a pipeline emits, whenever that is. */
function expectValues(instruments, pipeline, values) {
  let emitted;
  marbleTest(
    instruments,
    (kit) =>
      void pipeline(kit)
        .pipe(toArray())
        .subscribe((all) => (emitted = all)),
  );
  expect(emitted).toEqual(values);
}

describe.each([
  ['drops replies', dropping],
  ['queues replies', queueing],
  ['is old and keeps its latest reply', old(false)],
  ['is old and queues replies', old(true)],
])('a meter that %s', (_, make) => {
  // A trigger is never the same question again, so its loop has to sit out one timeout of the device.
  describe.each([
    ['trigger()', (device) => device.trigger(), 17],
    ['write()', (device) => device.write('READ?'), 1],
  ])('read after %s', (_, ask, retries) => {
    const reading = (board, options?) => concat(quiet(ask(board.device(5))), board.device(5).read(options));

    it.each([
      [
        'a second apart',
        (source) =>
          source.pipe(
            sampleEvery(1000),
            map(({ value }) => value),
          ),
      ],
      ['with no pause', repeat()],
    ])('is in step after one timeout, %s', (_, again) =>
      expectValues(
        { 5: make(measuring(300, 50)) },
        ({ board }) => reading(board, { timeout: 200 }).pipe(orFailed, again, take(4)),
        ['failed', '2', '3', '4'],
      ),
    );

    it('is in step after an unsubscribe', () =>
      expectValues(
        { 5: make(measuring(300, 20)) },
        ({ board }) => concat(reading(board).pipe(timeout(200), orFailed), reading(board).pipe(repeat(3))),
        ['failed', '2', '3', '4'],
      ));

    it('gets past a lost reply in a loop with a short outer timeout, and then keeps its old pace', () => {
      const measure = measuring(Infinity, 20);
      let asked = 0;
      const isFresh = (board) =>
        reading(board).pipe(
          timeout(200),
          retry(retries),
          map((value) => value === String(asked)),
        );
      const withGap = map(({ value, interval }, index) => (index === 0 ? value : [value, interval]));
      expectValues(
        { 5: make(() => (asked++, measure())) },
        ({ board }) => isFresh(board).pipe(repeat(3), timeInterval(), withGap),
        [true, [true, 20], [true, 20]],
      );
    });
  });

  it('does not give the same query the reading from before a write to the source', () => {
    let [volts, asked] = ['0', 0];
    const source = scpiInstrument({ commands: { VOLT: (value) => void (volts = value) } });
    const point = (board, n) =>
      concat(quiet(board.device(6).write(`VOLT ${n}`)), at(30, board.device(5).query('READ?', { timeout: 100 })));
    expectValues(
      { 5: make(() => later(asked++ === 0 ? 120 : 50, volts)), 6: source },
      ({ board }) => range(1, 4).pipe(concatMap((n) => point(board, n).pipe(orFailed))),
      ['failed', '2', '3', '4'],
    );
  });

  it('gives the same query a fresh reading once it has been idle', () =>
    expectValues(
      { 5: make(measuring(300, 50)) },
      ({ board }) =>
        board
          .device(5)
          .query('READ?')
          .pipe(
            timeout(200),
            orFailed,
            sampleEvery(1000),
            take(3),
            map(({ value }) => value),
          ),
      ['failed', '2', '3'],
    ));
});

describe('the reply that a retry leaves over', () => {
  it('does not answer a different query', () =>
    marbleTest({ 5: queueing(measuring(120)) }, ({ board, expectObservable }) => {
      const device = board.device(5);
      const steps = concat(device.query('READ?').pipe(timeout(100), retry(1)), device.query('ECHO? b'));
      expectObservable(steps).toBe('120ms a 129ms (b|)', { a: '1', b: 'b' });
    }));

  it('is awaited although the device always takes longer than the timeout', () =>
    marbleTest({ 5: queueing(measuring(300)) }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: 250 });
      const steps = concat(device.query('READ?').pipe(retry(1)), device.query('ECHO? b'));
      expectObservable(steps).toBe('300ms a 309ms (b|)', { a: '1', b: 'b' });
    }));

  it('stays owed through a loop with no pause, and is dropped at the first', () =>
    expectValues(
      { 5: queueing(measuring(120, 50)) },
      ({ board }) => {
        const reading = board.device(5).query('READ?');
        return concat(reading.pipe(timeout(100), retry(1), repeat(6)), at(60, reading));
      },
      ['1', '2', '3', '4', '5', '6', '8'],
    ));

  it('does not slow a loop on a meter that dropped it, nor fill its error queue', () =>
    marbleTest({ 5: dropping(measuring(Infinity, 20)) }, ({ board, expectObservable }) => {
      const device = board.device(5);
      const loop = quiet(device.query('READ?').pipe(timeout(200), retry(1), repeat(200)));
      expectObservable(loop).toBe('4200ms |');
      expectObservable(at(8000, device.query('SYST:ERR:COUN?', scpi.number))).toBe('8s (a|)', { a: 9 });
    }));

  it('is not awaited for ever, even with no timeout', () =>
    marbleTest({ 5: dropping(measuring(Infinity, 20)) }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: Infinity });
      const steps = concat(device.query('READ?').pipe(timeout(200), retry(1)), device.query('ECHO? b'));
      expectObservable(steps).toBe('220ms a 3009ms (b|)', { a: '2', b: 'b' });
    }));
});

describe.each([
  ['drops replies', dropping],
  ['queues replies', queueing],
])('queryOnSrq on a meter that %s', (_, make) => {
  it('leaves its late reply to read()', () =>
    marbleTest({ 5: make(measuring(250)) }, ({ board, expectObservable }) => {
      const device = board.device(5);
      expectObservable(device.queryOnSrq('READ?', { timeout: 100 })).toBe('100ms #', null, TIMED_OUT);
      expectObservable(concat(device.read(), device.query('*SRE?'))).toBe('250ms (ab|)', { a: '1', b: '0' });
    }));

  it("never leaves the answer to the library's own *SRE? to read()", () =>
    marbleTest({ 5: make(measuring(0)) }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: 1000 });
      const steps = concat(quiet(device.write('CAL')), device.queryOnSrq('READ?').pipe(timeout(200)));
      expectObservable(steps.pipe(catchError(() => device.read()))).toBe('1500ms #', null, TIMED_OUT);
    }));

  it('never leaves it to a query, however late it comes', () =>
    expectValues(
      { 5: make(measuring(0)) },
      ({ board }) => {
        const device = board.device(5);
        return concat(
          quiet(device.write('CAL')),
          device.queryOnSrq('READ?', { timeout: 150 }).pipe(orFailed),
          device.query('ECHO? b'),
        );
      },
      ['failed', 'b'],
    ));

  it.each(['1.5', '16', '0'])('keeps the reply %s from the next query, even long after its timeout', (reply) =>
    expectValues(
      { 5: make(() => later(900, reply)) },
      ({ board }) =>
        concat(board.device(5).queryOnSrq('READ?', { timeout: 100 }).pipe(orFailed), board.device(5).query('ECHO? b')),
      ['failed', 'b'],
    ),
  );

  it('works again after a power cycle has reset *SRE 16', () =>
    expectValues(
      { 5: make(() => later(100, '1.5')) },
      ({ board, bus }) => {
        const device = board.device(5, { timeout: 500 });
        bus.inject({ kind: 'powerOff', address: 5, after: 150, duration: 100 });
        return concat(quiet(device.write('*SRE 16')), device.queryOnSrq('READ?').pipe(retryTransient(), repeat(3)));
      },
      ['1.5', '1.5', '1.5'],
    ));
});

describe('a stream after a write, while an older reply is owed', () => {
  const chunks = (device) => device.readChunks().pipe(map(({ bytes }) => Buffer.from(bytes).toString().trim()));
  const steps = ({ board }) => {
    const device = board.device(5, { timeout: 200 });
    const attempt = concat(quiet(device.write('ECHO? b')), chunks(device));
    return concat(device.query('READ?').pipe(orFailed), attempt.pipe(orFailed), attempt);
  };

  it('passes on only the newer', () => expectValues({ 5: queueing(measuring(250)) }, steps, ['failed', 'b', 'b']));

  it('fails once if only one comes, since it cannot take back what it has passed on', () =>
    expectValues({ 5: dropping(measuring(250)) }, steps, ['failed', 'failed', 'b']));
});

it('a cancelled queryOnSrq with a long timeout does not hold up the next query of a conforming meter', () =>
  marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
    const device = board.device(22, { timeout: 60_000 });
    expectObservable(device.queryOnSrq('NEVER?'), '10ms !').toBe('');
    expectObservable(device.query('ECHO? b')).toBe('60ms (a|)', { a: 'b' });
  }));

it('a query that sets something and waits with *OPC? counts as a write', () => {
  let [volts, asked] = ['0', 0];
  const source = scpiInstrument({ commands: { VOLT: (value) => void (volts = value) } });
  expectValues(
    { 5: queueing(() => later(asked++ === 0 ? 120 : 50, volts)), 6: source },
    ({ board }) => {
      const reading = board.device(5).query('READ?', { timeout: 100 });
      return concat(reading.pipe(orFailed), quiet(board.device(6).query('VOLT 2;*OPC?')), reading);
    },
    ['failed', '2'],
  );
});

describe.each([
  ['drops replies', dropping],
  ['queues replies', queueing],
])('on a meter that %s', (_, make) => {
  const cancelled = (device, time = 60_000) => device.query('READ?', { timeout: time }).pipe(takeUntil(timer(500)));

  it.each([
    ['trigger()', (device) => device.trigger()],
    ['write()', (device) => device.write('READ?')],
  ])('%s, waitForStatus and read() are in step after the wait has timed out', (_, ask) =>
    expectValues(
      { 5: make(measuring(300, 50)) },
      ({ board }) => {
        const device = board.device(5, { timeout: 200 });
        const reading = concat(quiet(ask(device)), quiet(device.waitForStatus(0x10)), device.read());
        return reading.pipe(
          orFailed,
          sampleEvery(1000),
          take(4),
          map(({ value }) => value),
        );
      },
      ['failed', '2', '3', '4'],
    ),
  );

  it('a write and read() wait one timeout, and not until the deadline of a cancelled query', () =>
    marbleTest({ 5: make(measuring(Infinity)) }, ({ board, expectObservable }) => {
      const device = board.device(5);
      const steps = concat(cancelled(device), quiet(device.write('ECHO? a')), device.read());
      expectObservable(steps).toBe('3510ms (a|)', { a: 'a' });
    }));

  it.each([
    ['never comes', Infinity, 60_000, 7070],
    ['never comes, and has no deadline', Infinity, Infinity, 7070],
    ['comes soon', 1000, 60_000, 1010],
    ['comes late', 20_000, 60_000, make === queueing ? 20_010 : 7070],
  ])("a clean-up's query gets its own reply in time if the cancelled one's %s", (_, delay, time, frame) =>
    marbleTest({ 5: make(measuring(delay)) }, ({ board, expectObservable }) => {
      const device = board.device(5);
      const cleanUp = (held) => held.query('ECHO? a').pipe(map((reply) => expect(reply).toBe('a')));
      expectObservable(cancelled(device, time).pipe(ensure(device, cleanUp))).toBe(`${frame}ms |`);
    }),
  );
});

/** All the values, given at that time. */
const by = (time, values) => forkJoin([values.pipe(toArray()), timer(time)]).pipe(map(([all]) => all));

describe('an abandoned reply that holds its own termination', () => {
  const commands = {
    'CURV?': () => later(50, bytes('#14a\n42')),
    'RAW?': () => later(50, bytes('\x01\n42')),
    'STALL?': () => concat(later(10, bytes('#16a')), later(200, bytes('\n\n\n42'))),
    'ECHO?': (text) => later(10, text),
  };
  const givenUp = (operation) => operation.pipe(takeUntil(timer(20)), ignoreElements());
  const expectValues = (queueReplies, steps, a) =>
    marbleTest({ 7: scpiInstrument({ queueReplies, commands }) }, ({ board, expectObservable }) => {
      const device = board.device(7, { timeout: 300, readTermination: '\n' });
      const echoes = ['1', '2'].map((text) => at(1000, device.query(`ECHO? ${text}`)));
      const all = [...steps(device), ...echoes].map((step) => step.pipe(orFailed));
      expectObservable(by(10_000, concat(...all))).toBe('10s (a|)', { a });
    });

  it.each(['CURV?', 'RAW?'])('is dropped whole, after %s and readBytes', (command) =>
    expectValues(true, (device) => [givenUp(concat(device.write(command), device.readBytes()))], ['1', '2']),
  );

  it('is not taken for two replies by a read in doubt', () =>
    expectValues(
      true,
      (device) => [
        givenUp(concat(device.write('CURV?'), device.readBytes())),
        quiet(device.write('ECHO? new')),
        device.read(),
      ],
      ['new', '1', '2'],
    ));

  it('leaves no tail for readChunks', () =>
    expectValues(
      false,
      (device) => [givenUp(device.query('CURV?')), quiet(device.write('CURV?')), device.readChunks()],
      ['failed', '1', '2'],
    ));

  it('leaves no tail for readChunks if a write interrupts it', () => {
    const halting = { ...commands, 'HALT?': () => concat(of(bytes('#16r1\n')), later(20, bytes('\ne1'))) };
    const bus = simulate({ 7: scpiInstrument({ commands: halting }) }, { bytesPerSecond: 2000 });
    marbleTest(bus, ({ board, expectObservable }) => {
      const device = board.device(7, { timeout: 300, readTermination: '\n' });
      const slowly = concat(quiet(device.write('HALT?')), device.readBytes()).pipe(takeUntil(timer(5)));
      const chunks = concat(slowly, quiet(device.write('CURV?')), device.readChunks().pipe(orFailed));
      expectObservable(by(10_000, chunks)).toBe('10s (a|)', { a: ['failed'] });
    });
  });

  it('costs one error and no wrong reply if it stalls half-way', () =>
    expectValues(
      true,
      (device) => [
        givenUp(device.queryBlock('STALL?', scpi.block('uint8'))),
        quiet(device.write('ECHO? new')),
        device.read(),
      ],
      ['failed', '1', '2'],
    ));
});

it('a read after a trigger gets no message of an abandoned burst', () => {
  const commands = { 'M?': () => later(50, 'm1\nm2\nm3') };
  const old = legacyInstrument({ queueReplies: true, terminator: '\n', trigger: () => later(20, 'new'), commands });
  marbleTest({ 9: old }, ({ board, expectObservable }) => {
    const device = board.device(9, { readTermination: '\n' });
    const burst = device.queryMessages('M?', { count: 3 }).pipe(takeUntil(timer(20)));
    expectObservable(by(10_000, concat(burst, quiet(device.trigger()), device.read()))).toBe('10s (a|)', {
      a: ['new'],
    });
  });
});

it('a burst is owed whole although its read was given up behind an older one', () => {
  const commands = { 'M?': (name) => later(50, `${name}1\n${name}2`) };
  marbleTest(
    { 9: legacyInstrument({ queueReplies: true, terminator: '\n', commands }) },
    ({ board, expectObservable }) => {
      const device = board.device(9, { readTermination: '\n' });
      const burst = (name) => concat(quiet(device.write(`M?${name}`)), device.readMessages({ count: 2 }));
      const givenUp = (name) => burst(name).pipe(takeUntil(timer(40)));
      const bursts = concat(givenUp(3), givenUp(4), at(500, device.queryMessages('M?5', { count: 2 })));
      expectObservable(by(10_000, bursts)).toBe('10s (a|)', { a: ['51', '52'] });
    },
  );
});

it('an earlier answer to *SRE? does not pass for the one that ends the old replies', () => {
  const commands = { 'ECHO?': (text) => later(120, text) };
  marbleTest({ 22: scpiInstrument({ queueReplies: true, commands }) }, ({ board, expectObservable }) => {
    const device = board.device(22);
    const givenUp = [
      device.queryOnSrq('ECHO? a'),
      device.query('ECHO? b'),
      concat(device.write('ECHO? c'), device.read()),
    ];
    const steps = givenUp.map((step) => quiet(step).pipe(takeUntil(timer(5))));
    expectObservable(by(10_000, concat(...steps, device.query('ECHO? d')))).toBe('10s (a|)', { a: ['d'] });
  });
});

describe('a wait that is given up before its read', () => {
  const queueing = () =>
    scpiInstrument({ queueReplies: true, commands: { 'READ?': () => later(4000, 'old'), 'ECHO?': (text) => text } });

  it.each([
    ['waitForStatus', (device) => concat(device.write('READ?'), device.waitForStatus(0x10))],
    ['whenComplete with ready', (device) => device.whenComplete('READ?', { ready: 0x10 })],
  ])('leaves the reply owed for the whole timeout of %s', (_, wait) =>
    marbleTest({ 22: queueing() }, ({ board, expectObservable }) => {
      const device = board.device(22, { timeout: 10_000 });
      wait(device)
        .pipe(takeUntil(timer(100)))
        .subscribe();
      expectObservable(at(200, device.query('ECHO? new'))).toBe('4s (a|)', { a: 'new' });
    }),
  );

  it.each([
    ['MAV', 0x10],
    ['a bit of its own', 0x01],
  ])('does not leave an old meter one behind that shows a reading by %s', (_, readyBit) => {
    let count = 0;
    const old = legacyInstrument({
      eoi: true,
      readyBit,
      queueReplies: true,
      commands: { X: () => later(150, String(++count)) },
    });
    marbleTest({ 9: old }, ({ board, expectObservable }) => {
      const device = board.device(9, { timeout: 300 });
      const reading = concat(quiet(device.write('X')), quiet(device.waitForStatus(readyBit)), device.read());
      const readings = concat(reading.pipe(takeUntil(timer(100))), at(1000, reading), at(1000, reading));
      expectObservable(by(10_000, readings)).toBe('10s (a|)', { a: ['2', '3'] });
    });
  });

  it('holds up no query if the command seems to have no reply', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      concat(device.write('SET'), device.waitForStatus(1))
        .pipe(takeUntil(timer(100)))
        .subscribe();
      expectObservable(at(200, device.query('ECHO? new'))).toBe('200ms (a|)', { a: 'new' });
    }));

  it('does not leave the reply to a trigger owed for ever', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
      const device = board.device(22);
      concat(device.trigger(), device.waitForStatus(1, { timeout: Infinity }))
        .pipe(takeUntil(timer(100)))
        .subscribe();
      expectObservable(at(200, device.query('ECHO? new'))).toBe('3100ms (a|)', { a: 'new' });
    }));
});
