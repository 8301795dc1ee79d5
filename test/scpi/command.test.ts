import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as scpi from '../../src/scpi/index.js';
import { decode, SEEDED } from './support.js';

describe('scpi.command', () => {
  it('writes each kind of value', () => {
    expect(scpi.command`VOLT ${1.5e-7};:OUTP${2} ${true};:COUN ${10n}`).toBe('VOLT 1.5E-7;:OUTP2 1;:COUN 10');
    expect(scpi.command`LIST ${[1, -2, scpi.keyword('MAX'), 'a']}`).toBe('LIST 1,-2,MAX,"a"');
    expect(scpi.command`DATA ${scpi.block('int16').encode(Int16Array.of(0x0a3b, -1))}`).toBe('DATA #14\n;\xff\xff');
  });

  it('keeps quotes and semicolons inside the string', () => {
    expect(scpi.command`DISP:TEXT ${'";*RST;"'}`).toBe('DISP:TEXT """;*RST;"""');
  });

  it("does so inside the template's own quotes too", () => {
    expect(scpi.command`DISP:TEXT "Run ${3}: ${'";*RST'}"`).toBe('DISP:TEXT "Run 3: "";*RST"');
    expect(scpi.command`A '${`'"`}',${'b'}`).toBe(`A '''"',"b"`);
    expect(scpi.command`A "it's",${'b'}`).toBe(`A "it's","b"`);
  });

  it('carries any printable text unchanged', () => {
    fc.assert(
      fc.property(fc.string(), (text) => {
        for (const sent of [scpi.command`T ${text}`, scpi.command`T "${text}"`, scpi.command`T '${text}'`])
          expect(decode(scpi.string, sent)).toBe(text);
      }),
      SEEDED,
    );
  });

  it.each(
    [
      ...[NaN, Infinity, undefined, null, {}, [], [[1]], new Array(2), Float32Array.of(1)],
      ...['a\n*RST', 'a\r', '\0', '\xa2', 'Ω', Uint8Array.of(1), Buffer.from('#11a;*RST'), Buffer.from('*RST;#11a')],
    ].map((value) => [value]),
  )('refuses %o', (value) => {
    expect(() => scpi.command`A ${value}`).toThrow(expect.objectContaining({ code: 'EARG' }));
    expect(() => scpi.command`A "${value}"`).toThrow(expect.objectContaining({ code: 'EARG' }));
  });

  it('refuses to be called on a finished string', () => {
    expect(() => scpi.command('VOLT 1')).toThrow('tag of a template');
  });

  it.each(['', 'A;*RST', 'A B', 'A\n', '1A', undefined])('takes no keyword of %j', (word) => {
    expect(() => scpi.keyword(word)).toThrow(/EARG/);
  });
});
