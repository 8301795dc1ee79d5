import { InvalidArgumentError } from 'commander';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Exit } from '../../src/cli/failure.js';
import { nameOf, parseSources } from '../../src/cli/log/sources.js';
import { terminator, timeLimit, wait } from '../../src/cli/values.js';

const SEEDED = { seed: 488, numRuns: 500 };

function outcome<T>(parse: () => T): T | Error {
  try {
    return parse();
  } catch (error) {
    return error;
  }
}

describe('a terminator', () => {
  it.each([
    ['CRLF', '\r\n'],
    ['none', ''],
    ['\\r\\n', '\r\n'],
    ['\r', '\r'],
    ['\\x03', '\x03'],
    [';', ';'],
  ])('%j is %j', (text, bytes) => expect(terminator(text)).toBe(bytes));

  it('is refused, or has no letter that was typed as one', () =>
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'\\nrx0Dlf;€') }), (text) => {
        const parsed = outcome(() => terminator(text));
        if (parsed instanceof Error) expect(parsed).toBeInstanceOf(InvalidArgumentError);
        else expect(parsed).not.toMatch(/[a-z\\€]/i);
      }),
      SEEDED,
    ));
});

describe('a wait', () => {
  it('has the limit of a timer', () => expect(() => wait('25d')).toThrow('24 days'));
  it('may be endless as a timeout, but not 0', () => {
    expect(timeLimit('none')).toBe(Infinity);
    expect(() => timeLimit('0s')).toThrow('above 0');
  });
});

describe("a log's sources", () => {
  it('pair each query with the addresses before it', () =>
    expect(parseSources(['22', 'gpib0::4::2::instr', 'READ?', '9', '']).map(nameOf)).toEqual([
      '22 READ?',
      '4::2 READ?',
      '9',
    ]));

  it('are refused, or never send an address as a query', () => {
    const word = fc.constantFrom('22', '5', '99', '22,23', '4::2', 'GPIB0::77::INSTR', 'READ?', '', '€');
    fc.assert(
      fc.property(fc.array(word, { maxLength: 5 }), (words) => {
        const parsed = outcome(() => parseSources(words));
        if (parsed instanceof Error) expect(parsed).toEqual(expect.any(Exit));
        else for (const { command } of parsed) expect(['READ?', '']).toContain(command);
      }),
      SEEDED,
    );
  });
});
