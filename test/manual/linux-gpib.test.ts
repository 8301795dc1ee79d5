import { describe, expect, test } from 'vitest';
import { runThroughAddon } from './addon.js';
import { CASES } from './cases.js';

/** The cases that linux-gpib cannot pass: the line that differs, and what follows from there on. See docs/native.md. */
const LIMITS: Record<string, readonly [line: string, ...instead: string[]]> = {
  // Closing a board leaves it on the bus, where it still accepts command bytes.
  'a command with nobody on the bus finds no listener [3-5]': ['A ibcmd UNL -> ENOL', 'A ibcmd UNL -> count=1'],
  // A read that times out loses all but the first byte.
  'without EOI a read times out and keeps what came [3-8, B-2, C-4]': [
    'A ibrd 100 -> EABO +ERR +TIMO count=3 value="abc"',
    'A ibrd 100 -> EABO +ERR +TIMO count=1 value="a"',
    'join write -> count=3',
    'A ibwait 0 -> -ERR -TIMO',
  ],
  // There is no shadow handshake.
  'a shadow handshake sees END and then holds the talker off [3-10, B-2, B-4]': [
    'A ibgts 1 -> +LACS -ATN',
    'A ibgts 1 -> ECAP',
    'A ibwait 0 -> +ATN -LACS',
  ],
  'a shadow handshake needs ATN and an unaddressed board [3-10, C-3]': ['A ibgts 1 -> EADR', 'A ibgts 1 -> ECAP'],
};

function withinLimits(name: string, lines: string[]) {
  if (!LIMITS[name]) return lines;
  const [line, ...instead] = LIMITS[name];
  expect(lines).toContain(line);
  return [...lines.slice(0, lines.indexOf(line)), ...instead];
}

test('each limit names a case', () => {
  expect(CASES.map(([name]) => name)).toEqual(expect.arrayContaining(Object.keys(LIMITS)));
});

describe.for([
  ['boards named gpib0, gpib1 and gpib2', { stock: false }],
  ['the stock configuration, where one descriptor a board must do', { stock: true }],
] as const)('%s', ([, variant]) => {
  test.concurrent.for(CASES)('%s', ([name, lines]) => runThroughAddon(withinLimits(name, lines), { variant }));
});
