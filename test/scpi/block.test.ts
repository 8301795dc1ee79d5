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
    ['one with CR', '#0\x3f\x80\0\r\r', 'float32', 'big', [1 + 13 * 2 ** -23]],
    ['a CR that is data', '#0\0\r', 'uint16', 'big', [13]],
    ['#0 inside a float', '#0\x3f\x80\0\0#0\0\0\r\n', 'float32', 'big', [1, 1.375 * 2 ** -57]],
    ['a signal that rests at the value of #0', '#0#0#0#0#0#0\n', 'int16', 'big', [9008, 9008, 9008, 9008, 9008]],
    ["Tektronix's %", 'CURVE %\0\x03\x01\n\xf2\r\n', 'uint8', 'big', [1, 10]],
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
    ['#0aa#0bb#0cc\n', 'int16', 'several blocks'],
    ['#0aaaa#0bbbb#1cccc#0dddd\n', 'float32', 'not a whole number'],
    ['%\0\x03\x01\x02\xfb', 'uint8', 'checksum'],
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
    expect(() => scpi.block('int8').encode(Int16Array.of(1))).toThrow(/EARG.*Int8Array/);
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

  it('reads floats with #0 before each reading, however they end', () => {
    const cases = [fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: 9 })];
    const forms = [fc.constantFrom('float32', 'float64'), fc.constantFrom('\n', '\r\n', '\r', '')];
    fc.assert(
      fc.property(...cases, ...forms, (width, count, type, ending) => {
        const readings = Array.from({ length: count }, (_, at) => Array.from({ length: width }, (_, n) => at + n / 8));
        const parts = readings.flatMap((values) => [bytes('#0'), scpi.raw(type, width).encode(values)]);
        const reply = Buffer.concat([...parts, bytes(ending)]);
        expect([...decode(scpi.block(type), reply)]).toEqual(readings.flat());
        expect(decode(scpi.blocks(type), reply).map((values) => [...values])).toEqual(readings);
      }),
      SEEDED,
    );
  });

  it('encodes a plain array, and pads the length if asked', () => {
    expect(scpi.block('int16').encode([1, -2])).toEqual(bytes('#14\0\x01\xff\xfe'));
    const padded = scpi.block('float32', 'little', { lengthDigits: 8 }).encode([1]);
    expect(scpi.command`DATA ${padded}`).toBe('DATA #800000004\0\0\x80\x3f');
    expect(() => scpi.block('uint8', 'big', { lengthDigits: 1 }).encode(new Uint8Array(10))).toThrow(/EARG.*1 digits/);
    expect(() => scpi.block('uint8', 'big', { lengthDigits: 10 })).toThrow(/EARG/);
  });

  it.each([
    ['int8', 128],
    ['uint16', -1],
    ['int16', 0.5],
    ['int32', '1'],
    ['float32', 1e39],
    ['float64', NaN],
    ['float64', undefined],
  ])('does not bend a value to fit %s: %j', (type, value) => {
    expect(() => scpi.block(type).encode([0, value])).toThrow(/EARG.*index 1/);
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

describe('scpi.blocks', () => {
  it('reads each block by its own length', () => {
    const found = decode(scpi.blocks('uint8'), bytes(':CURV #13#11;:CURV #11\n,#10;#0ab\n'));
    expect(found.map((values) => [...values])).toEqual([[35, 49, 49], [10], [], [97, 98]]);
  });

  it.each([
    ['#11a;#12b', 'block 2: it announces 2 bytes'],
    ['#11a;1.5\n', 'block 2: it has no whole block header'],
  ])('refuses %j', (reply, reason) => expect(refusal(scpi.blocks('uint8'), bytes(reply))).toContain(reason));

  it('encodes them with commas between', () => {
    expect(scpi.blocks('uint8').encode([[1], Uint8Array.of(2, 3)])).toEqual(bytes('#11\x01,#12\x02\x03'));
  });
});

describe('scpi.raw', () => {
  it.each(['', '\n', '\r', '\r\n'])('takes no data for a header or a terminator, before %j', (ending) => {
    expect([...decode(scpi.raw('uint8', 5), bytes(`#11\r\n${ending}`))]).toEqual([35, 49, 49, 13, 10]);
  });

  it.each(['abc', 'abcde', 'abcd\n\n', '#14abcd'])('refuses %j for two words', (reply) => {
    expect(refusal(scpi.raw('int16', 2), bytes(reply))).toContain('take 4');
  });

  it('checks the count', () => {
    expect(() => scpi.raw('int16', 0)).toThrow(/EARG.*count/);
    expect(() => scpi.raw('int16', 2).encode([1])).toThrow(/EARG.*2 elements/);
  });

  it('keeps its length under withOverload', () => {
    expect(blockExtent(bytes(''), scpi.withOverload(scpi.raw('float32', 3), 1e9))).toMatchObject({ total: 12 });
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
