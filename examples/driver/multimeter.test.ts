import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { map, timer } from 'rxjs';
import { it } from 'vitest';
import { Multimeter } from './multimeter.js';

const dmm = scpiInstrument((device) => ({
  commands: {
    'VOLTage:NPLCycles': (cycles) => (Number(cycles) > 100 ? device.error(-222, 'Data out of range') : undefined),
    'READ?': () => timer(200).pipe(map(() => '+1.5E0')),
  },
}));

it('sets the integration time, and reads when the meter asks for service', () =>
  marbleTest({ 22: dmm }, ({ board, expectObservable, expectMessages }) => {
    expectObservable(new Multimeter(board.device(22)).measure(10)).toBe('200ms (a|)', { a: 1.5 });
    expectMessages(`
      0ms    22 <- "VOLT:NPLC 10"  22 <- "SYST:ERR?"  22 -> "+0,\\"No error\\""
             22 <- "*SRE?"  22 -> "0"  22 <- "*SRE 16"  22 <- "READ?"
      200ms  22 poll 0x50  22 -> "+1.5E0"  22 <- "*SRE 0"`);
  }));

it('does not measure with a setting that the meter refused', () =>
  marbleTest({ 22: dmm }, ({ board, expectObservable }) => {
    expectObservable(new Multimeter(board.device(22)).measure(1000)).toBe('#', null, { name: 'InstrumentError' });
  }));

it('tries once more when the meter falls silent', () =>
  marbleTest({ 22: dmm }, ({ board, bus, expectObservable }) => {
    bus.inject({ kind: 'mute', address: 22, after: 10, duration: 700 });
    expectObservable(new Multimeter(board.device(22)).measure(10)).toBe('1000ms (a|)', { a: 1.5 });
  }));
