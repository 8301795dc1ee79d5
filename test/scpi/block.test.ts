import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { blockExtent } from '../../src/scpi/block-header.js';
import * as scpi from '../../src/scpi/index.js';
import { bytes, decode, refusal, SEEDED } from './support.js';

const ARRAYS = {
  int8: fc.int8Array(),
  uint8: fc.uint8Array(),
  int16: fc.int16Array(),
  uint16: fc.uint16Array(),
  int32: fc.int32Array(),
  uint32: fc.uint32Array(),
  float32: fc.float32Array(),
  float64: fc.float64Array(),
};

describe('scpi.block', () => {
  it.each([
    ['a definite block', '#14\x01\x02\xff\xfe\n', 'int16', 'big', [258, -2]],
    ['the other byte order', '#14\x01\x02\xff\xfe', 'int16', 'little', [513, -257]],
    ['terminators among the data', '#3003\n#\n\r\n', 'uint8', 'big', [10, 35, 10]],
    ['an empty block', '#10\n', 'float64', 'big', []],
    ['a header before it', '\0\n:CURV #11\x80', 'int8', 'big', [-128]],
    ['a quoted # in its header', ':WFID "Ch#1";:CURV #11\x01', 'int8', 'big', [1]],
    ['an indefinite block', '#0\n\n\n', 'uint8', 'big', [10, 10]],
    ['one with CR LF', '#0\x3f\x80\0\0\r\n', 'float32', 'big', [1]],
    ['one with no terminator', '#0\0\x01\0\n', 'uint16', 'big', [1, 10]],
    ["HP's #A", '#A\0\x02\x01\n', 'uint16', 'big', [266]],
    ["HP's #A, little-endian", '#A\x02\0\x01\n', 'uint16', 'little', [2561]],
    ["HP's #I", '#I\x01\n', 'uint8', 'big', [1, 10]],
  ])('decodes %s', (_, reply, type, order, values) => {
    expect([...decode(scpi.block(type, order), bytes(reply))]).toEqual(values);
  });

  it.each([
    ['', 'uint8', 'no whole block header'],
    ['1.0,2.0\n', 'uint8', 'use query()'],
    ['#3 12', 'uint8', 'no whole block header'],
    ['#14ab', 'uint8', 'announces 4 bytes and carries 2'],
    ['#13abc', 'int16', 'not a whole number of int16'],
    ['#11a,#11b', 'uint8', 'one block at a time'],
    ['#0ab\r\n', 'int16', 'may be an element or CR LF'],
    ['#0aaaa#0bbbb#0cccc\n', 'float32', 'several blocks'],
  ])('refuses %j', (reply, type, reason) => expect(refusal(scpi.block(type), bytes(reply))).toContain(reason));

  it.each(['float32', 'float64'])("replaces SCPI's reserved values among %s", (type) => {
    const codec = scpi.block(type);
    const sent = (type === 'float32' ? Float32Array : Float64Array).of(9.9e37, -9.9e37, 9.91e37, 2);
    expect([...decode(codec, codec.encode(sent))]).toEqual([Infinity, -Infinity, NaN, 2]);
  });

  it('changes neither the reply nor the array that it writes', () => {
    const reply = Buffer.from('..#12\x01\x02', 'latin1').subarray(2);
    const samples = Int16Array.of(7, 258).subarray(1);
    expect(decode(scpi.block('int16'), reply)).toEqual(Int16Array.of(258));
    expect(scpi.block('int16').encode(samples)).toEqual(new Uint8Array(reply));
    expect(samples[0]).toBe(258);
  });

  it('refuses a bad type, order or array', () => {
    expect(() => scpi.block('int24')).toThrow(/EARG.*int16/);
    expect(() => scpi.block('int16', 'swapped')).toThrow(/EARG.*'little'/);
    expect(() => scpi.block('int8').encode([300])).toThrow(/EARG.*Int8Array/);
    expect(refusal(scpi.block('int8'), '#11a')).toContain('queryBlock()');
  });

  it.each(Object.entries(ARRAYS))('reads back the %s that it writes', (type, arrays) => {
    fc.assert(
      fc.property(arrays, fc.constantFrom('big', 'little'), (sent, order) => {
        const codec = scpi.block(type, order);
        expect([...decode(codec, codec.encode(sent))]).toEqual([...sent]);
      }),
      { ...SEEDED, numRuns: 50 },
    );
  });

  it('gives elements or a reason for rubbish', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'##0129AI"\n\r\0\xff') }), (reply) => {
        const result = scpi.block('int16').decode(bytes(reply));
        expect(result.right ?? result.left[0].message).toSatisfy((it) => it instanceof Int16Array || it.endsWith('.'));
      }),
      SEEDED,
    );
  });
});

describe('blockExtent', () => {
  it.each([
    ['', { kind: 'more', count: 2 }],
    [':CURV #', { kind: 'more', count: 1 }],
    ['#41', { kind: 'more', count: 3 }],
    [':CURV #41000', { kind: 'definite', total: 1012 }],
    ['#0', { kind: 'indefinite' }],
    ['#A', { kind: 'indefinite' }],
    ['#H1F', { kind: 'none' }],
    ['#2x', { kind: 'none' }],
    ['ERROR\n', { kind: 'none' }],
    ['x'.repeat(1025), { kind: 'none' }],
  ])('of %j', (start, extent) => expect(blockExtent(bytes(start))).toMatchObject(extent));

  it("reads the length of HP's #A in the codec's byte order", () => {
    expect(blockExtent(bytes('#A\0\x01'), scpi.block('int16'))).toMatchObject({ total: 5 });
    expect(blockExtent(bytes('#A\0\x01'), scpi.block('int16', 'little'))).toMatchObject({ total: 260 });
  });

  it('never asks for a byte past the header', () => {
    fc.assert(
      fc.property(fc.stringMatching(/^[A-Z:, ]*$/), fc.nat(999_999_999), (prefix, length) => {
        const header = bytes(`${prefix}#${String(length).length}${length}`);
        let read = 0;
        let extent;
        while ((extent = blockExtent(header.subarray(0, read))).kind === 'more') {
          read += extent.count;
          expect(read).toBeLessThanOrEqual(header.length);
        }
        expect(extent).toMatchObject({ kind: 'definite', total: header.length + length });
      }),
      SEEDED,
    );
  });
});
