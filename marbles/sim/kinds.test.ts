import { legacyInstrument, scpiInstrument, simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, ignoreElements, map, take, timer } from 'rxjs';
import { describe, it } from 'vitest';

const after = (delay, reply) => timer(delay).pipe(map(() => reply));

describe('an instrument with queueReplies', () => {
  const commands = { 'A?': () => after(10, 'a'), 'B?': () => after(10, 'b') };

  it.each([
    ['SCPI', 30, scpiInstrument({ commands, queueReplies: true })],
    ['pre-488.2', 40, legacyInstrument({ commands, queueReplies: true, eoi: true })],
  ])('keeps every reply, in order (%s)', (_, frame, instrument) =>
    marbleTest({ 5: instrument }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: 50 });
      const ask = concat(device.write('A?'), device.write('B?'), timer(30)).pipe(ignoreElements());
      const steps = concat(ask, device.read(), device.read());
      expectObservable(steps).toBe(`${frame}ms (ab|)`, { a: 'a', b: 'b' });
    }),
  );

  it('keeps the reading of each trigger, and drops them at a clear', () => {
    let triggers = 0;
    const meter = legacyInstrument({ trigger: () => String(++triggers), queueReplies: true, eoi: true });
    marbleTest({ 5: meter }, ({ board, expectObservable }) => {
      const device = board.device(5, { timeout: 50 });
      const [trigger, clear] = [device.trigger(), device.clear()].map((step) => step.pipe(ignoreElements()));
      const steps = concat(trigger, trigger, trigger, device.read(), device.read(), clear, device.read());
      expectObservable(steps).toBe('(ab) 46ms #', { a: '1', b: '2' }, { code: 'EABO' });
    });
  });
});

describe('an instrument with talkOnly', () => {
  const counter = legacyInstrument(() => {
    let readings = 0;
    return { talkOnly: true, talk: () => after(10, String(++readings)) };
  });

  it('talks to a board that listens, without being addressed', () =>
    marbleTest({ 5: counter }, ({ board, expectObservable }) => {
      const readings = concat(board.ibsic().pipe(ignoreElements()), board.listen({ readTermination: '\r\n' }));
      expectObservable(readings.pipe(take(3))).toBe('10ms a 9ms b 9ms (c|)', { a: '1', b: '2', c: '3' });
    }));

  it('does not give a new listener the tail of a reading that the last one left half-read', () =>
    marbleTest(simulate({ 5: counter }, { bytesPerSecond: 1000 }), ({ board, expectObservable }) => {
      const readings = board.listen({ readTermination: '\r\n' });
      board.ibsic().subscribe();
      expectObservable(readings, '12ms !').toBe('');
      expectObservable(readings.pipe(take(1)), '20ms ^').toBe('34ms (a|)', { a: '2' });
    }));

  it('takes no message, and gives way to a device that is addressed', () =>
    marbleTest({ 5: counter, 6: scpiInstrument({ identity: 'six' }) }, ({ board, expectObservable }) => {
      expectObservable(board.device(5).write('F1')).toBe('#', null, { code: 'ENOL' });
      expectObservable(board.device(6).query('*IDN?')).toBe('(a|)', { a: 'six' });
    }));
});

describe('a pre-488.2 instrument with no terminator', () => {
  const trace = Uint8Array.of(1, 2, 3);

  it.each([
    ['at once', '(a|)', trace],
    ['later', '10ms (a|)', after(10, trace)],
  ])('sends EOI with bytes that it gives %s', (_, marbles, reply) => {
    const analyser = legacyInstrument({ terminator: '', eoi: true, commands: { 'TRA?': () => reply } });
    marbleTest({ 5: analyser }, ({ board, expectObservable }) => {
      board.device(5).write('TRA?').subscribe();
      expectObservable(board.device(5).readBytes()).toBe(marbles, { a: trace });
    });
  });
});
