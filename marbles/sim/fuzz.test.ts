import fc from 'fast-check';
import { right } from 'fp-ts/lib/Either.js';
import { expect, it } from 'vitest';
import { legacyInstrument, scpiInstrument } from 'rx-gpib/sim';
import { parseLetters } from '../../src/sim/legacy/letters.js';
import { parsePattern } from '../../src/sim/scpi/headers.js';
import { Lexer } from '../../src/sim/scpi/lexer.js';
import { benchOf } from './controller.js';

const check = (property) => fc.assert(property, { seed: 488, numRuns: 300 });
const anyByte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const syntax = fc.constantFrom(...'#012;:\n\r "\'?*,[]aE', '*IDN?', '*SRE ', 'SYST:ERR?');
const noise = fc.string({ unit: fc.oneof(syntax, syntax, anyByte), maxLength: 40, size: 'max' });
const cuts = fc.array(fc.nat(60));

function lex(text, places = []) {
  const messages = [];
  const lexer = new Lexer((message) => messages.push(message));
  const edges = [...new Set([0, ...places.filter((place) => place < text.length)])].sort((a, b) => a - b);
  edges.forEach((edge, index) => lexer.feed(text.slice(edge, edges[index + 1]), index === edges.length - 1));
  return messages;
}

it('reads the same messages however the bytes are sliced', () =>
  check(fc.property(noise, cuts, (text, places) => void expect(lex(text, places)).toEqual(lex(text)))));

it('hands over strings and blocks as they were sent', () => {
  const parameter = fc.oneof(
    noise.map((text) => `"${text.replaceAll('"', '""')}"`),
    noise.map((text) => `'${text.replaceAll("'", "''")}'`),
    noise.map((text) => `#3${String(text.length).padStart(3, '0')}${text}`),
  );
  const unit = fc.array(parameter, { maxLength: 3 }).map((list) => ({ header: 'A:B', parameters: list.join() }));
  check(
    fc.property(fc.array(unit, { minLength: 1, maxLength: 3 }), cuts, (units, places) => {
      const text = units.map(({ header, parameters }) => `${header} ${parameters} `).join(';');
      expect(lex(`${text}\r\n`, places)).toEqual([right(units)]);
    }),
  );
});

it('leaves an instrument able to answer after any message', () => {
  const modern = benchOf(scpiInstrument({ identity: 'A' })).device;
  const old = benchOf(legacyInstrument({ commands: { A: () => 'A' }, terminator: '', eoi: true })).device;
  check(
    fc.property(noise, (text) => {
      for (const device of [modern, old]) device.write(text);
      expect([modern.ask('*IDN?'), old.ask('A')]).toEqual(['A', 'A']);
    }),
  );
});

it('makes an expression or a reason of any header pattern', () =>
  check(
    fc.property(noise, (pattern) => {
      const parsed = parsePattern(pattern);
      expect(parsed.right instanceof RegExp || parsed.left.includes('not a header')).toBe(true);
    }),
  ));

it('reads back any run of letter commands', () => {
  const names = ['F', 'FL', 'R', 'ID?'];
  const command = fc.record({
    name: fc.constantFrom(...names),
    argument: fc.oneof(fc.constant(''), fc.double({ noNaN: true, noDefaultInfinity: true }).map(String)),
  });
  check(
    fc.property(fc.array(command), fc.constantFrom('', ' ', ',', ';'), (commands, gap) => {
      expect(parseLetters(commands.map(({ name, argument }) => name + argument).join(gap), names)).toEqual(commands);
    }),
  );
});
