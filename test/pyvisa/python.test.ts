import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compilePattern } from '../../src/sim/pyvisa/pattern.js';
import { format } from '../../src/sim/pyvisa/python-format.js';
import { parseTemplate } from '../../src/sim/pyvisa/template.js';

const formatted = (template, value) => format(parseTemplate(template).right, value);
const matched = (template, command) => {
  const fields = compilePattern(parseTemplate(template).right).right(command);
  return fields && Object.fromEntries(fields);
};

describe('a reply is formatted as Python does', () => {
  it.each([
    ['{}', 100, '100.0'],
    ['{}', 1e16, '1e+16'],
    ['{}', 0.00001, '1e-05'],
    ['{}', 100n, '100'],
    ['{:.2f}', 0.125, '0.12'],
    ['{:.0f}', 3.5, '4'],
    ['{:.1f}', 1e22, '10000000000000000000000.0'],
    ['{:+.3E}', 9.9996, '+1.000E+01'],
    ['{:e}', 0, '0.000000e+00'],
    ['{:g}', 1234567, '1.23457e+06'],
    ['{:.3}', 100, '1e+02'],
    ['{:#}', 1e16, '1.e+16'],
    ['{:.1%}', 0.256, '25.6%'],
    ['{:+08.2f}', -1.5, '-0001.50'],
    ['{:010,d}', 1234n, '00,001,234'],
    ['{:#06X}', 255n, '0X00FF'],
    ['{:c}', 65n, 'A'],
    ['{:*^7.3}', 'abcdef', '**abc**'],
    ['{{{0!r}}}', 'a', "{'a'}"],
    ['{:F}', -Infinity, '-INF'],
    ['{0[1]},{0[0]}', new Map(Object.entries(['a', 2n])), '2,a'],
    ['{}', new Map(Object.entries(['a', 2])), "['a', 2.0]"],
  ])('%s of %o', (template, value, text) => expect(formatted(template, value)).toBe(text));

  it('but text that is a number suits a format for numbers', () => {
    expect(formatted('{:02.0f}', '5')).toBe('05');
  });

  it.each([
    ['{:d}', 1.5],
    ['{:f}', 'ON'],
    ['{:s}', 1],
    ['{name}', 1],
  ])('%s does not suit %j', (template, value) => expect(formatted(template, value)).toBeUndefined());

  it.each(['{', '}', '{:q}', '{:1001}', '{}'.repeat(101)])('%.20s is no template', (template) =>
    expect(parseTemplate(template)._tag).toBe('Left'),
  );
});

describe("a setter's pattern", () => {
  it.each([
    ['V {:.2f}', 'V -1.5', { 0: -1.5 }],
    ['V {:f}', 'V 5', undefined],
    ['V {:e}', 'V 1.0e-03', { 0: 0.001 }],
    ['V {:+d}', 'V 5', undefined],
    ['M {:#x}', 'M 0x1f', { 0: 31n }],
    ['M {:b}', 'M -101', { 0: -5n }],
    ['S {ch_id},{}', 'S 1,a,b', { ch_id: '1', 0: 'a,b' }],
    ['(*{_}) {}', '(*x) y', { 0: 'y' }],
    ['A {}', 'A b\nc', undefined],
  ])('%s takes %j apart', (template, command, fields) => expect(matched(template, command)).toEqual(fields));

  it('does not backtrack without end', () => {
    expect(matched(`${'{},'.repeat(20)}!`, ','.repeat(20_000))).toBeUndefined();
    expect(matched('{}{:d}{:f}{}!', '1'.repeat(2000))).toBeUndefined();
  });

  it('never throws, and nor does a format', () => {
    const field = fc.stringMatching(/^\{:?[<=^]?[+ ]?#?0?\d?,?(\.\d)?[bcdefgnosxX%]?\}$/);
    const template = fc.array(fc.oneof(field, fc.constantFrom('{', '}', 'A', ','))).map((parts) => parts.join(''));
    const command = fc.string({ unit: fc.constantFrom(...'01bx.e-+ A,%') });
    fc.assert(
      fc.property(template, command, fc.oneof(fc.double(), fc.bigInt(), fc.string()), (text, sent, value) => {
        const parsed = parseTemplate(text).right ?? [];
        expect(format(parsed, value) ?? '').toBeTypeOf('string');
        expect(compilePattern(parsed).right?.(sent) ?? new Map()).toBeInstanceOf(Map);
      }),
      { seed: 488, numRuns: 500 },
    );
  });
});
