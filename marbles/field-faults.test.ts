// Trouble that people meet with other libraries, where no other file here has the case.
import { openBoard, scpi } from 'rx-gpib';
import { legacyInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, last, map } from 'rxjs';
import { it } from 'vitest';
import { at, meter, scripted } from './support.js';

it('opening a board and a device, and closing them, sends nothing', () =>
  marbleTest({ 22: meter() }, ({ bus, expectWire }) => {
    const other = openBoard(bus.board({ address: 1 }));
    other.device(22);
    at(10, other.ibonl(0)).subscribe();
    expectWire('');
  }));

it('a look at the status byte leaves a waiting reply in place', () =>
  marbleTest({ 22: meter() }, ({ board, expectObservable, expectMessages }) => {
    const device = board.device(22);
    expectObservable(concat(device.write('ECHO? a'), device.serialPoll(), device.read()).pipe(last())).toBe('(a|)', {
      a: 'a',
    });
    expectMessages('22 <- "ECHO? a"  22 poll 0x10  22 -> "a"');
  }));

it('a device that never shows MAV can be queried', () =>
  marbleTest(
    { 9: scripted((_, device) => device.after(30, () => device.say('1.5\n'))) },
    ({ board, expectObservable }) => {
      expectObservable(board.device(9).query('X', scpi.number)).toBe('30ms (a|)', { a: 1.5 });
    },
  ));

it('a message that is read in parts is addressed once', () =>
  marbleTest({ 9: scripted((_, device) => device.say('#14abcd\n')) }, ({ board, expectWire }) => {
    const device = board.device(9);
    concat(device.queryBlock('X', scpi.block('uint8')), device.queryChunks('X', { chunkSize: 2 })).subscribe();
    expectWire(`IFC +REN ${'MTA0 UNL MLA9 "X" LF EOI  UNL MLA0 MTA9 "#14abcd" LF EOI '.repeat(2)}`);
  }));

it('padding before a reply does not spoil its number', () =>
  marbleTest({ 9: scripted((_, device) => device.say('\n\0+1.5\r\n')) }, ({ board, expectObservable }) => {
    expectObservable(board.device(9).query('X', scpi.number)).toBe('(a|)', { a: 1.5 });
  }));

it('a device that talks whenever it is addressed is read with no query, and needs a delay for one', () => {
  const talkative = legacyInstrument((device) => {
    let parsed = false;
    return {
      commands: { ID: () => device.watch(at(20, [0]), () => (parsed = true)) },
      talk: () => (parsed ? 'answer' : 'reading'),
    };
  });
  marbleTest({ 9: talkative }, ({ board, expectObservable }) => {
    const device = board.device(9, { readTermination: '\r\n' });
    expectObservable(concat(device.read(), device.query('ID', { delay: 25 }))).toBe('a 24ms (b|)', {
      a: 'reading',
      b: 'answer',
    });
  });
});

it('a timeout between the steps of ibtmo is kept to the millisecond', () =>
  marbleTest({ 22: meter() }, ({ board, expectObservable }) => {
    expectObservable(board.device(22).query('NEVER?', { timeout: 4321 })).toBe('4321ms #');
  }));

it('local() gives the front panel back', () =>
  marbleTest({ 22: meter() }, ({ board, bus, expectObservable }) => {
    const remote = map(() => bus.panel(22).remote);
    expectObservable(concat(board.device(22).remote().pipe(remote), board.device(22).local().pipe(remote))).toBe(
      '(ab|)',
      { a: true, b: false },
    );
  }));
