import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Unwrapper } from '../../src/cli/reply/unwrap.js';

function unwrap(reply: string, size = Infinity) {
  const [unwrapper, bytes, pieces] = [new Unwrapper(), Buffer.from(reply, 'latin1'), []];
  for (let at = 0; at < bytes.length; at += size) pieces.push(unwrapper.push(bytes.subarray(at, at + size)));
  const data = Buffer.concat([...pieces, unwrapper.end()]).toString('latin1');
  return { data, block: unwrapper.block !== undefined, prefix: unwrapper.prefix, surplus: unwrapper.surplus };
}

describe('a reply', () => {
  it.each([
    ['#14abcd\n', { data: 'abcd' }],
    ['#14abc\n', { data: 'abc\n' }],
    ['#14abcd\r\n', { data: 'abcd' }],
    ['#10\n', { data: '' }],
    ['#0ab\n\n', { data: 'ab\n' }],
    ['#A\x00\x03a\0c', { data: 'a\0c' }],
    [':CURVE #14abcd\n', { data: 'abcd', prefix: ':CURVE' }],
    ['#12ab,#12cd\n', { data: 'ab,#12cd\n', surplus: 7 }],
  ])('%j is a block', (reply, expected) =>
    expect(unwrap(reply)).toEqual({ block: true, prefix: '', surplus: 0, ...expected }),
  );

  it.each([
    '+1.0E0\n',
    '#H1F\n',
    '#INF\n',
    'ACME,Model #3456,0,1\n',
    'Channel #10\n',
    'Slot #0 is empty\n',
    '\x89PNG\r\n',
  ])('%j is passed on whole', (reply) => expect(unwrap(reply)).toMatchObject({ block: false, data: reply }));

  it('that is shorter than its header says is an error', () =>
    expect(() => unwrap('#210abc')).toThrow('after 3 of the 10 bytes'));

  it('gives its payload exactly, however it is cut into pieces', () =>
    fc.assert(
      fc.property(
        fc.uint8Array({ minLength: 1, maxLength: 30 }),
        fc.constantFrom(1, 137, 1000),
        fc.constantFrom('', 'DAT2,'),
        fc.constantFrom('', '\n', '\r\n'),
        fc.integer({ min: 7, max: 6000 }),
        (bytes, times, prefix, end, size) => {
          const data = Buffer.from(bytes).toString('latin1').repeat(times);
          expect(unwrap(`${prefix}#5${String(data.length).padStart(5, '0')}${data}${end}`, size).data).toBe(data);
        },
      ),
      { seed: 488, numRuns: 300 },
    ));
});
