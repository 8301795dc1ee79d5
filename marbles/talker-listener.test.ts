import { Command, parallelPolls } from 'rx-gpib';
import { marbleTest } from 'rx-gpib/testing';
import { concat, concatMap, map, mergeMap } from 'rxjs';
import { describe, it } from 'vitest';
import { at, meter, peer, scripted } from './support.js';

const TAKEN = { t: true, f: false };

describe('a board as an instrument', () => {
  it('offers the messages that it receives, and answers when it is read', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      const self = peer(bus, 1);
      const device = board.device(1);
      expectObservable(self.listen().pipe(concatMap((message) => at(10, self.talk(`<${message}>`))))).toBe(
        '10ms t 9ms t',
        TAKEN,
      );
      expectObservable(concat(device.query('a'), device.query('b'))).toBe('10ms a 9ms (b|)', { a: '<a>', b: '<b>' });
    }));

  it('requests service and is polled while it listens, with a reply waiting', () =>
    marbleTest({}, ({ board, bus, expectObservable, expectMessages }) => {
      const self = peer(bus, 1);
      self
        .listen()
        .pipe(
          mergeMap(() => [self.talk('1.5'), at(30, self.ibrsv(0x41))]),
          mergeMap((step) => step),
        )
        .subscribe();
      expectObservable(board.device(1).queryOnSrq('go', { ready: 1 })).toBe('30ms (a|)', { a: '1.5' });
      expectMessages('0ms 1 poll 0x00  1 <- "go"  30ms 1 poll 0x41  1 -> "1.5"');
    }));

  it('loses no byte of a message that its own calls interrupt', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      const self = peer(bus, 1);
      const device = board.device(1, { writeTermination: '', eoi: false });
      concat(device.write('ab\r'), at(10, self.ibrsv(1)), at(10, device.write('\nc\nd\r\n'))).subscribe();
      expectObservable(self.listen({ readTermination: '\r\n' })).toBe('20ms (ab)', { a: 'ab', b: 'c\nd' });
    }));

  it('drops a message that a clear cuts, and a reply that a clear or a new message outdates', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      const self = peer(bus, 1);
      const device = board.device(1);
      concat(device.write('half', { eoi: false }), at(10, device.clear()), at(10, device.write('whole'))).subscribe();
      expectObservable(self.listen()).toBe('20ms a', { a: 'whole' });
      expectObservable(self.talk('old')).toBe('10ms (f|)', TAKEN);
      expectObservable(at(15, self.talk('old'))).toBe('20ms (f|)', TAKEN);
    }));

  it('sends a reply that is read in pieces', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      const read = board.device(1, { readTermination: ',' }).read();
      expectObservable(peer(bus, 1).talk('a,b')).toBe('5s (t|)', TAKEN);
      expectObservable(concat(read, at(5000, read))).toBe('a 4999ms (b|)', { a: 'a', b: 'b\n' });
    }));

  it('refuses a message beyond maxLength', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      board
        .device(1)
        .write('abc', { timeout: 5 })
        .subscribe({ error: () => undefined });
      expectObservable(peer(bus, 1).listen({ maxLength: 2 })).toBe('#', null, { code: 'EABO' });
    }));
});

it('a controller listens to a talker that needs no addressing and sends no EOI', () => {
  const streaming = scripted((_, device) =>
    [10, 20].forEach((time) => device.after(time, () => device.say(`${time}\r\n`, false))),
  );
  marbleTest({ 9: streaming }, ({ board, expectObservable }) => {
    const setUp = board
      .device(9)
      .write('go')
      .pipe(concatMap(() => board.ibcmd(Uint8Array.of(Command.MTA(9)))));
    expectObservable(setUp.pipe(concatMap(() => board.listen({ readTermination: '\r\n' })))).toBe('10ms a 9ms b', {
      a: '10',
      b: '20',
    });
  });
});

it('a controller that listens neither takes an abandoned reply nor holds up the wait for it', () =>
  marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
    const device = board.device(22);
    expectObservable(device.query('READ?'), '10ms !').toBe('');
    expectObservable(at(5, board.listen())).toBe('');
    expectObservable(at(6, board.listen())).toBe('6ms #', null, { code: 'EARG' });
    expectObservable(at(150, device.query('ECHO? b'))).toBe('150ms (a|)', { a: 'b' });
  }));

describe('parallelPolls', () => {
  const summary = map((changes) =>
    changes.map(({ address, responding }) => `${responding ? '+' : '-'}${address.primary}`).join(''),
  );

  it('configures the devices, emits the changes, and unconfigures them', () =>
    marbleTest({}, ({ board, bus, expectObservable, expectWire }) => {
      const [one, two] = [peer(bus, 1), peer(bus, 2)];
      concat(at(5, one.ibist(1)), at(20, two.ibist(1)), one.ibist(0)).subscribe();
      expectObservable(parallelPolls(board, [1, 2], { every: 10 }).pipe(summary), '45ms !').toBe('10ms a 19ms b', {
        a: '+1',
        b: '-1+2',
      });
      expectWire(`
        0ms   IFC +REN  MTA0 UNL MLA1 PPC PPE(1,1)  MTA0 UNL MLA2 PPC PPE(2,1)
        45ms  MTA0 UNL MLA1 MLA2 PPC PPD`);
    }));

  it.each([[[]], [[1, 1]], [[1, 2, 3, 4, 5, 6, 7, 8, 9]], [22]])('refuses %j', (devices) =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectWire }) => {
      expectObservable(parallelPolls(board, devices)).toBe('#', null, { code: 'EARG' });
      expectWire('');
    }),
  );
});
