import { toEither } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';
import { concat, concatMap, defer, EMPTY, map, merge, of, repeat, throwError } from 'rxjs';
import { describe, it } from 'vitest';
import { at, DONE, meter, peer, requestAt } from './support.js';

const rack = () => ({ 22: meter(), 23: meter() });
const REFUSED = { code: 'EARG' };

describe('device.exclusive', () => {
  it('keeps that device only, and emits the last value', () =>
    marbleTest(rack(), ({ board, expectObservable, expectMessages }) => {
      const section = board
        .device(22)
        .exclusive((device) => concat(device.write('SET 1'), at(30, device.query('ECHO? a'))));
      expectObservable(section).toBe('30ms (a|)', { a: 'a' });
      at(
        10,
        merge(board.device(22).write('SET 2'), board.device(22).trigger(), board.device(23).write('SET 3')),
      ).subscribe();
      expectMessages('0ms 22 <- "SET 1"  10ms 23 <- "SET 3"  30ms 22 <- "ECHO? a"  22 -> "a"  22 <- "SET 2"  22 GET');
    }));

  it('subscribes to its body in its turn, and unsubscribes when it is cancelled', () =>
    marbleTest(rack(), ({ board, cold, expectObservable, expectSubscriptions }) => {
      const body = cold('-a-b');
      board.device(22).query('READ?').subscribe();
      expectObservable(
        board.device(22).exclusive(() => body),
        '150ms !',
      ).toBe('');
      expectSubscriptions(body.subscriptions).toBe('100ms ^ 49ms !');
      expectObservable(board.device(22).write('SET')).toBe('150ms (a|)', DONE);
    }));

  it.each([
    ['completes empty', () => EMPTY, '(a|)'],
    ['fails', () => throwError(() => new Error('no')), '#'],
    ['throws', () => JSON.parse('{'), '#'],
  ])('frees the device when its body %s', (_, body, diagram) =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(board.device(22).exclusive(body)).toBe(diagram, DONE);
      expectObservable(board.device(22).write('SET')).toBe('(a|)', DONE);
    }),
  );

  it('nests, and waits for SRQ, through its handle', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const section = board.device(22).exclusive((outer) => outer.exclusive((inner) => inner.queryOnSrq('READ?')));
      expectObservable(section).toBe('100ms (a|)', { a: '1' });
    }));

  it('refuses an outer handle of the same device, but not another device', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const [one, other] = [board.device(22), board.device(23)];
      expectObservable(one.exclusive(() => one.write('SET'))).toBe('#', null, REFUSED);
      expectObservable(one.exclusive(() => board.triggerAll([22, 23]))).toBe('#', null, REFUSED);
      expectObservable(one.exclusive(() => board.exclusive(() => of(1)))).toBe('#', null, REFUSED);
      expectObservable(one.exclusive(() => other.exclusive(() => one.write('SET')))).toBe('#', null, REFUSED);
      expectObservable(one.exclusive((inner) => inner.exclusive(() => inner.write('SET')))).toBe('#', null, REFUSED);
      expectObservable(one.exclusive((inner) => other.exclusive(() => inner.write('SET')))).toBe('(a|)', DONE);
    }));

  it('warns of an outer handle that its body comes to later, and of no other that waits', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const device = board.device(22);
      const section = device.exclusive((held) => concat(held.query('READ?'), device.write('SET')));
      expectObservable(section, '500ms !').toBe('');
      expectObservable(at(10, device.write('SET'))).toBe('500ms (a|)', DONE);
      expectObservable(board.warnings$.pipe(map(({ code }) => code))).toBe('100ms a', { a: 'EARG' });
    }));

  it('does not deadlock behind a waiting routine, when it comes to a third device late', () =>
    marbleTest({ ...rack(), 5: meter() }, ({ board, expectObservable }) => {
      const third = board.device(5).exclusive((held) => held.write('SET'));
      const first = board.device(22).exclusive((held) => held.queryOnSrq('READ?'));
      const second = board.device(23).exclusive((held) => concat(held.queryOnSrq('READ?'), third));
      expectObservable(first).toBe('100ms (a|)', { a: '1' });
      expectObservable(at(10, board.writeAll([22, 23, 5], 'SET'))).toBe('120ms (a|)', DONE);
      expectObservable(at(20, second)).toBe('120ms (a|)', DONE);
      expectObservable(at(110, third)).toBe('120ms (a|)', DONE);
    }));

  it('may use a second device while a routine waits for both', () =>
    marbleTest(rack(), ({ board, expectMessages }) => {
      board
        .device(22)
        .exclusive((own) => concat(own.query('READ?'), board.device(23).write('SET')))
        .subscribe();
      at(10, board.triggerAll([22, 23])).subscribe();
      expectMessages('22 <- "READ?"  22 -> "1"  23 <- "SET"  22+23 GET');
    }));

  it('does not change the order of a routine on other devices', () =>
    marbleTest({ ...rack(), 5: meter() }, ({ board, expectMessages }) => {
      board
        .device(5)
        .exclusive(() => at(500, of(1)))
        .subscribe();
      merge(
        board.device(22).queryOnSrq('READ?', { ready: 1, timeout: 9 }).pipe(toEither()),
        board.writeAll([22, 23], 'SET 1'),
        board.device(23).write('SET 2'),
      ).subscribe();
      expectMessages('22 poll 0x00  22 <- "READ?"  22+23 <- "SET 1"  23 <- "SET 2"');
    }));

  it('sends nothing for a body that returns a promise', () =>
    marbleTest(rack(), ({ board, expectObservable, expectWire }) => {
      const start = (device) => device.write('SET').subscribe({ error: () => undefined });
      expectObservable(board.device(22).exclusive(async (device) => start(device))).toBe('#', null, REFUSED);
      expectObservable(board.device(22).exclusive((device) => Promise.resolve(start(device)))).toBe('#', null, REFUSED);
      expectWire('');
    }));

  it('gives a handle that is refused afterwards', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const escaped = board.device(22).exclusive((device) => of(device));
      expectObservable(escaped.pipe(concatMap((device) => device.write('SET')))).toBe('#', null, REFUSED);
    }));
});

describe('board.exclusive', () => {
  it("waits for every device's lock, and then keeps the bus", () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      board.device(22).queryOnSrq('READ?').subscribe();
      expectObservable(board.exclusive((own) => at(50, own.device(23).write('SET')))).toBe('150ms (a|)', DONE);
      expectObservable(at(10, board.device(23).write('SET'))).toBe('150ms (a|)', DONE);
      expectObservable(at(20, board.device(22).trigger())).toBe('20ms (a|)', DONE);
    }));

  it('keeps SRQ polls from coming between an ibcmd and its transfer', () =>
    marbleTest(rack(), ({ board, bus, expectMessages }) => {
      requestAt(10, peer(bus, 1));
      board.device(1).serviceRequests$.subscribe();
      board.exclusive((own) => concat(own.ibcmd('?@6'), at(30, own.ibwrt('SET\n')))).subscribe();
      expectMessages('30ms 22 <- "SET"  1 poll 0x41');
    }));

  it('waits for SRQ through its handle', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const both = board.exclusive((own) =>
        merge(own.device(22).queryOnSrq('READ?'), own.device(23).queryOnSrq('READ?')),
      );
      expectObservable(both).toBe('100ms (a|)', { a: '1' });
    }));

  it('refuses every outer handle', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(board.exclusive(() => board.ibsic())).toBe('#', null, REFUSED);
      expectObservable(board.exclusive(() => board.device(22).write('SET'))).toBe('#', null, REFUSED);
      expectObservable(board.exclusive(() => board.serviceRequests$)).toBe('#', null, REFUSED);
    }));

  it('is not starved by devices that are never all idle', () =>
    marbleTest({ 22: meter(70), 23: meter(110) }, ({ board, expectObservable }) => {
      for (const address of [22, 23])
        board
          .device(address)
          .exclusive((own) => own.queryOnSrq('READ?'))
          .pipe(repeat(9))
          .subscribe();
      expectObservable(
        at(
          100,
          board.exclusive(() => of(1)),
        ),
      ).toBe('220ms (a|)', { a: 1 });
    }));

  it("does not deadlock with a device's section that needs another device", () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      expectObservable(board.device(22).exclusive(() => at(20, board.device(23).write('SET')))).toBe('20ms (a|)', DONE);
      expectObservable(
        at(
          10,
          board.exclusive(() => of(1)),
        ),
      ).toBe('20ms (a|)', { a: 1 });
    }));

  it.each([0, 20])('does not deadlock with two sections, one %i ms inside the other', (time) =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      const inner = board.device(23).exclusive((device) => device.write('SET'));
      expectObservable(board.device(22).exclusive(() => (time ? at(time, inner) : inner))).toBe(`${time}ms (a|)`, DONE);
      expectObservable(board.exclusive(() => of(1))).toBe(`${time}ms (a|)`, { a: 1 });
    }),
  );

  it('holds up a device that is first used while it runs', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      board.exclusive(() => at(50, of(1))).subscribe();
      expectObservable(
        at(
          10,
          defer(() => board.device(23).write('SET')),
        ),
      ).toBe('50ms (a|)', DONE);
    }));

  it('lets others go on when it is cancelled while it waits', () =>
    marbleTest(rack(), ({ board, expectObservable }) => {
      board.device(22).queryOnSrq('READ?').subscribe();
      expectObservable(
        board.exclusive(() => of(1)),
        '30ms !',
      ).toBe('');
      expectObservable(board.device(23).write('SET')).toBe('30ms (a|)', DONE);
    }));
});
