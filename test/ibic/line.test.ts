import fc from 'fast-check';
import { isLeft, isRight, right } from 'fp-ts/lib/Either.js';
import { describe, expect, it } from 'vitest';
import { BOARD_CALLS } from '../../src/cli/ibic/board-calls.js';
import { DEVICE_CALLS } from '../../src/cli/ibic/device-calls.js';
import { MAX_LINE, parseLine } from '../../src/cli/ibic/line.js';
import { Mistake } from '../../src/cli/ibic/parameters.js';
import { linesOf } from '../../src/cli/ibic/piped.js';
import { ROUTINES } from '../../src/cli/ibic/routines.js';
import { CHOOSERS, UTILITIES } from '../../src/cli/ibic/utilities.js';
import { quote, toText } from '../../src/ieee488/bytes.js';

const string = (text: string, listed = false) => ({ kind: 'string', text, listed });
const terms = (text: string, listed = false) => ({ kind: 'terms', terms: text.split(' '), listed });

describe('parseLine', () => {
  it.each([
    ['', 1, '', []],
    ['  # a comment', 1, '', []],
    ['ibsic', 1, 'ibsic', []],
    ['ibwrt"a#b" # why', 1, 'ibwrt', [string('a#b')]],
    [String.raw`ibwrt "\r\n\t\"\\\40\x40\0\3770\xFFf"`, 1, 'ibwrt', [string('\r\n\t"\\ @\0\xff0\xfff')]],
    ['Send 22, "µ", NLend', 1, 'Send', [terms('22'), string('\xb5', true), terms('NLend', true)]],
    ['ibwait ( timo  srqi )', 1, 'ibwait', [terms('timo srqi')]],
    ['ibwait TIMO|SRQI', 1, 'ibwait', [terms('TIMO SRQI')]],
    ['5*ibrd 1', 5, 'ibrd', [terms('1')]],
    ['12 * !', 12, '!', []],
    [String.raw`$C:\new\my #1.txt`, 1, '$', [string(String.raw`C:\new\my #1.txt`)]],
    ['2* $ "a b"', 2, '$', [string('a b')]],
  ])('takes %j apart', (line, times, name, words) => {
    expect(parseLine(line)).toEqual(right({ times, name, words }));
  });

  it.each([
    ['ibwrt "abc', /no closing/],
    ['ibwrt "abc\\"', /no closing/],
    ['ibwrt "\\q"', /\\q is no escape/],
    ['ibwrt "\\400"', /\\400 is no escape/],
    ['ibwrt "\\xg"', /\\x is no escape/],
    ['ibwrt "1 Ω"', /not one byte/],
    ['ibwait (timo', /no \)/],
    ['ibwait timo)', /no \(/],
    ['0* ibsic', /1 to/],
    ['3*', /starts with its name/],
    ['"*IDN?"', /starts with its name/],
  ])('has a hint for %j', (line, hint) => {
    expect(parseLine(line)).toMatchObject({ left: expect.stringMatching(hint) });
  });

  it('reads back any bytes', () => {
    const roundTrip = (bytes: Uint8Array) => {
      expect(parseLine(`ibwrt ${quote(bytes, Infinity)}`)).toMatchObject({ right: { words: [string(toText(bytes))] } });
    };
    fc.assert(fc.property(fc.uint8Array({ maxLength: 40 }), roundTrip), { seed: 488 });
  });

  it('gives a call or a hint for any arguments of any function', () => {
    const entries = [BOARD_CALLS, DEVICE_CALLS, ROUTINES, CHOOSERS, UTILITIES].flatMap((table) => Object.values(table));
    const piece = fc.constantFrom(
      ...' ,"\\()|#*!$-'.split(''),
      ' ',
      '22',
      '0x6316',
      '08',
      'NOADDR',
      '"x"',
      '__proto__',
      '1e99',
    );
    const answered = (rest: string) => {
      const line = parseLine(`call ${rest}`);
      if (isLeft(line)) return line.left !== '';
      for (const entry of entries) {
        try {
          entry.bind(line.right.words);
        } catch (error) {
          if (!(error instanceof Mistake)) throw error;
        }
      }
      return true;
    };
    fc.assert(fc.property(fc.oneof(fc.string({ unit: piece }), fc.string({ unit: 'binary' })), answered), {
      seed: 488,
      numRuns: 400,
    });
  });

  it('takes long lines, and refuses those above the limit', () => {
    for (const filler of ['1', ' ', '"', '\\', '(', ',', '1 ', '"\\\\"']) {
      const line = parseLine(`x ${filler.repeat(100_000)}`);
      expect(isRight(line) || !line.left.includes('longer')).toBe(true);
    }
    expect(parseLine('x'.repeat(MAX_LINE + 1))).toMatchObject({ left: expect.stringContaining(String(MAX_LINE)) });
  });
});

describe('piped input', () => {
  const LINES = ['ibsic', '', 'ibwrt "µ"', 'q'];
  const windows = LINES.join('\r\n');
  it.each([
    ['LF', Buffer.from(`${LINES.join('\n')}\n`)],
    ['CR', Buffer.from(LINES.join('\r'))],
    ['a BOM and CR LF', Buffer.from(`\ufeff${windows}`)],
    ['Windows-1252', Buffer.from(windows, 'latin1')],
    ['UTF-16 LE', Buffer.from(`\ufeff${windows}`, 'utf16le')],
    ['UTF-16 BE', Buffer.from(`\ufeff${windows}`, 'utf16le').swap16()],
  ])('gives the same lines with %s, wherever it is split', async (_, bytes) => {
    for (let split = 2; split < bytes.length; split++) {
      const lines = [];
      const pieces = async function* () {
        yield* [bytes.subarray(0, split), bytes.subarray(split)];
      };
      for await (const line of linesOf(pieces())) lines.push(line);
      expect(lines).toEqual(LINES);
    }
  });
});
