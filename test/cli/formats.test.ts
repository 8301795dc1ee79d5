import fc from 'fast-check';
import { left, right } from 'fp-ts/lib/Either.js';
import { describe, expect, it } from 'vitest';
import { FORMATS } from '../../src/cli/log/formats.js';
import { readingOf } from '../../src/cli/log/readings.js';
import { parseCsv } from './csv.js';

const SEEDED = { seed: 488, numRuns: 300 };
const START = { time: Date.UTC(2030, 0, 2, 3, 4, 5, 6), elapsed: 1.5, address: '22', command: 'READ?' };
const rowOf = (reply: string) => ({ ...START, ...readingOf(right(reply), 0) });
const cells = (reply: string) => {
  const csv = FORMATS.csv({});
  return parseCsv(`${csv.header}\n${csv.line(rowOf(reply))}\n`)[0];
};
const latin1 = fc.string({ unit: fc.oneof(fc.nat(255).map(String.fromCharCode), fc.constantFrom(...'=+-@",;\\ 1')) });

describe('CSV', () => {
  it.each([
    ['-1.25E-03', '-0.00125', '-1.25E-03'],
    ['+1.0E+00', '1', '+1.0E+00'],
    ['-1.5 VDC', '-1.5', "'-1.5 VDC"],
    ['OPEN', '', 'OPEN'],
    ['1.5,2.5', '', '1.5,2.5'],
    ['=1+1', '', "'=1+1"],
    [' =1+1', '', "' =1+1"],
    ['@SUM(A1)', '', "'@SUM(A1)"],
    ['-2+3', '', "'-2+3"],
    ['+1;-2', '', "'+1;-2"],
    ['ok;=1+1', '', "ok;'=1+1"],
    ['\t=1', '', '\\t=1'],
    ['say "hi"\r\n\x1b[2J', '', 'say "hi"\\r\\n\\x1b[2J'],
  ])('has the reply %j as value %j and text %j', (reply, value, text) =>
    expect(cells(reply)).toMatchObject({ value, reply: text, error: '' }),
  );

  it('keeps any reply in its own cell, and none as a formula', () =>
    fc.assert(
      fc.property(latin1, (reply) => {
        const row = cells(reply);
        expect(row).toMatchObject({ command: 'READ?', missed: '0' });
        if (/^\s*[=+\-@]/.test(row.reply)) expect(Number(row.reply)).not.toBeNaN();
      }),
      SEEDED,
    ));
});

describe('line protocol', () => {
  it('escapes tags and strings', () => {
    const row = { ...rowOf('a "b" \\'), command: 'MEAS? 1,x=2\\', missed: 3 };
    expect(FORMATS.influx({ rack: 'north side' }).line(row)).toBe(
      String.raw`gpib,address=22,command=MEAS?\ 1\,x\=2\\,rack=north\ side reply="a \"b\" \\",missed=3i ${START.time}000000`,
    );
  });

  it('gives rows of one millisecond their own times, and leaves an empty tag out', () => {
    const influx = FORMATS.influx({});
    expect([1, 2].map(() => influx.line({ ...rowOf('1E-7'), command: '' }))).toEqual([
      `gpib,address=22 value=1e-7,reply="1E-7",missed=0i ${START.time}000000`,
      `gpib,address=22 value=1e-7,reply="1E-7",missed=0i ${START.time}000001`,
    ]);
  });
});

describe('every format', () => {
  it.each([
    ['9.9E37', /overload \(Infinity\)/],
    ['-9.9E37', /overload \(-Infinity\)/],
    ['9.91E37', /no valid reading \(NaN\)/],
  ])('has %s as an error with no value', (reply, error) => {
    expect(cells(reply)).toMatchObject({ value: '', reply, error: expect.stringMatching(error) });
    expect(JSON.parse(FORMATS.jsonl({}).line(rowOf(reply)))).toMatchObject({ value: null, reply });
    expect(FORMATS.influx({}).line(rowOf(reply))).toMatch(/READ\? reply="[^"]+",error="/);
  });

  it('writes one line with no control character, which JSON reads back exactly', () =>
    fc.assert(
      fc.property(latin1, (text) => {
        for (const row of [rowOf(text), { ...START, ...readingOf(left(new Error(text)), 0), command: text }])
          for (const format of Object.values(FORMATS)) expect(format({}).line(row)).not.toMatch(/\p{Cc}/u);
        expect(JSON.parse(FORMATS.jsonl({}).line(rowOf(text))).reply).toBe(text);
      }),
      SEEDED,
    ));
});
