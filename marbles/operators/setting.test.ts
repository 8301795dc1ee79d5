import * as t from 'io-ts';
import { scpi, setting } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat } from 'rxjs';
import { describe, expect, it } from 'vitest';

const source = {
  5: scpiInstrument(() => {
    let held = '0';
    return { commands: { X: (text) => void (held = text), 'X?': () => held } };
  }),
};

describe('setting', () => {
  it.each([
    ['MHz', '1E8 HZ', '(a|)'],
    ['MHz', '1E8', '#'],
    ['Hz', '100', '(a|)'],
  ])('in %s reads %s back as %s, since a bare number may be in the base unit', (unit, reply, diagram) =>
    marbleTest({ 5: scpiInstrument({ commands: { 'FREQ?': () => reply } }) }, ({ board, expectObservable }) => {
      for (const codec of [scpi.quantity(unit), scpi.withOverload(scpi.quantity(unit), 1e12)])
        expectObservable(setting(board.device(5), 'FREQ', codec).get()).toBe(
          diagram,
          { a: 100 },
          { name: 'DecodeError' },
        );
    }),
  );

  it.each([
    [scpi.number, 1.5, '1.5'],
    [scpi.numbers, [1, -2], '1,-2'],
    [scpi.boolean, true, '1'],
    [t.keyof({ ON: null, OFF: null }), 'OFF', 'OFF'],
    [scpi.string, 'a";*RST', '\\"a\\"\\";*RST\\"'],
  ])('sends and reads a value by one codec: %#', (codec, value, sent) =>
    marbleTest(source, ({ board, expectObservable, expectMessages }) => {
      const x = setting(board.device(5), 'X', codec);
      expectObservable(concat(x.set(value), x.get())).toBe('(uv|)', { u: undefined, v: value });
      expectMessages(`5 <- "X ${sent}"  5 <- "X?"  5 -> "${sent}"`);
    }),
  );

  it('drops the noise of binary arithmetic before it checks the range', () =>
    marbleTest(source, ({ board, expectMessages }) => {
      setting(board.device(5), 'X', scpi.number, { max: 0.3 })
        .set(0.1 * 3)
        .subscribe();
      expectMessages('5 <- "X 0.3"');
    }));

  it.each([
    [scpi.number, 11, 'above the maximum, 10'],
    [scpi.number, -1, 'below the minimum, 0'],
    [scpi.number, NaN, 'not a finite number'],
    [scpi.number, '5', 'does not fit scpi.number'],
    [scpi.numbers, [1, 11], 'above the maximum'],
    [scpi.numbers, [], 'is empty'],
    [scpi.string, 'a\n*RST', 'unprintable'],
    [t.string, 'a;*RST', 'within this command'],
    [t.string, '"a', 'within this command'],
    [t.number, 1, 'does not encode to text'],
  ])('sends nothing for a bad value: %#', (codec, value, reason) =>
    marbleTest(source, ({ board, expectObservable, expectMessages }) => {
      const set = setting(board.device(5), 'X', codec, { min: 0, max: 10 }).set(value);
      expectObservable(set).toBe('#', null, { code: 'EARG', message: expect.stringContaining(reason) });
      expectMessages('');
    }),
  );

  it.each([
    ['X?', scpi.number, {}],
    ['X', Number, {}],
    ['X', scpi.block('int8'), {}],
    ['X', scpi.number, { min: 2, max: 1 }],
    ['X', scpi.number, { max: NaN }],
  ])('refuses a bad definition: %#', (header, codec, options) =>
    marbleTest(source, ({ board }) => {
      expect(() => setting(board.device(5), header, codec, options)).toThrow(/EARG/);
    }),
  );
});
