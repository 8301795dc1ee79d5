import { expect, test } from 'vitest';
import { refuseSingleQuotes } from '../../src/cli/quotes.js';

test.for([
  [["'*IDN?'"], '"*IDN?"'],
  [["'VOLT", "1.5'", '--json'], '"VOLT 1.5"'],
  [["''"], '""'],
  [['READ?', "--error-query='*ESR?'"], '--error-query="*ESR?"'],
] as const)('on Windows, %j is refused with the line to type', ([words, remedy]) => {
  expect(() => refuseSingleQuotes(['query', '22', ...words], 'win32')).toThrow(`Use double quotes: ${remedy}`);
  expect(() => refuseSingleQuotes(['query', '22', ...words], 'linux')).not.toThrow();
});

test.for([["DISP:TEXT 'hello'"], ["'"], ['READ?', '--out', "'90s.csv"], ['READ?', '--out', "James'"]])(
  'quotes that wrap no argument are text: %s',
  (words) => expect(() => refuseSingleQuotes(['write', '22', ...words], 'win32')).not.toThrow(),
);
