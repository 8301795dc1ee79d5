import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { isLeft, isRight } from 'fp-ts/lib/Either.js';
import { describe, expect, it } from 'vitest';
import type { TraceEvent } from '../../src/trace/event.js';
import { formatTraceLine, MAX_TRACE_BYTES, parseTrace, visitTraceFile } from '../../src/trace/file.js';
import { toBytes, toText } from '../../src/ieee488/bytes.js';
import { scratch } from '../cli/support.js';
import { exchange, VERSION_1 } from './support.js';

function collect(read: (visit: (event: TraceEvent) => void) => ReturnType<typeof parseTrace>) {
  const events: TraceEvent[] = [];
  const result = read((event) => events.push(event));
  return isLeft(result) ? { refusal: result.left } : { events, ...result.right };
}
const parse = (text: string) => collect((visit) => parseTrace(text, visit));
const load = (file: string) => collect((visit) => visitTraceFile(file, visit));

const FIXTURE = readFileSync(VERSION_1, 'utf8');
const QUERY = exchange(1000, 22, 'READ?\n', '+1.5E+00\n');
const LINE = formatTraceLine(QUERY);
const lineWith = (fields: object) => `${JSON.stringify({ ...JSON.parse(LINE), ...fields })}\n`;

const plain = { noNullPrototype: true };
const bytes = fc.oneof(fc.uint8Array({ maxLength: 400, size: 'max' }), fc.constantFrom('', 'READ?\n').map(toBytes));
const address = fc.record({ primary: fc.nat(30), secondary: fc.nat(30) }, { ...plain, requiredKeys: ['primary'] });
const time = fc.oneof(fc.nat(2), fc.double({ min: 0, max: 2e12, noNaN: true }));
const shared = { time, duration: time, sent: bytes, received: bytes };
const step = fc.record(
  {
    ...shared,
    kind: fc.constantFrom('transfer', 'serialPoll', 'clear', 'trigger', 'remote', 'local', 'calls'),
    order: fc.nat(),
    addresses: fc.array(address, { maxLength: 2 }),
    commands: bytes,
    end: fc.boolean(),
    outcome: fc.constantFrom('ok', 'EABO', 'ENOL'),
  },
  plain,
);
const event = fc.record(
  {
    ...shared,
    operation: fc.constantFrom('query', 'srqPoll', 'ibcmd'),
    address: fc.option(address, { nil: undefined }),
    outcome: fc.constantFrom('ok', 'cancelled', 'DecodeError', 'EDVR'),
    error: fc.option(fc.string({ unit: 'binary' }), { nil: undefined }),
    steps: fc.array(step, { maxLength: 3 }),
  },
  plain,
);

describe('the trace format', () => {
  it('writes a query as one line that a person can read', () => {
    expect(LINE).toBe(
      '{"version":1,"time":1000,"duration":10,"operation":"query","address":22,"sent":"READ?\\n","received":"+1.5E+00\\n",' +
        '"outcome":"ok","steps":[{"kind":"transfer","order":0,"end":true}]}\n',
    );
  });

  it('gives back any event and any bytes, from one line of printable ASCII', () => {
    const roundTrip = (original: TraceEvent) => {
      const line = formatTraceLine(original);
      expect(line).toMatch(/^[ -~]+\n$/);
      expect(parse(line)).toEqual({ events: [original], cut: false });
    };
    fc.assert(fc.property(event, roundTrip), { seed: 488, numRuns: 200 });
  });

  it('opens the version 1 fixture', () => {
    const { events = [], cut } = load(VERSION_1);
    expect(cut).toBe(false);
    expect(events.map(({ operation, outcome }) => `${operation} ${outcome}`)).toEqual([
      'query ok',
      'srqPoll ok',
      'queryOnSrq ok',
      'write ok',
      'queryBlock ok',
      'query ENOL',
      'ibcmd ok',
      'triggerAll ok',
    ]);
    const [identity, poll, reading, , block, failure, command, trigger] = events;
    expect(identity.steps.at(-1)).toMatchObject({ addresses: [{ primary: 22 }], sent: toBytes('*IDN?\n'), end: true });
    expect(poll.steps).toMatchObject([{ kind: 'serialPoll', received: Uint8Array.of(0x50) }]);
    expect(reading.steps.map(({ sent, received }) => toText(sent) + toText(received)).join('')).toBe(
      '*SRE?\n0\n*SRE 16\nREAD?\n+1.49999575E+00\n*SRE 0\n',
    );
    expect([toText(block.received.subarray(0, 5)), block.received.length]).toEqual(['#3400', 406]);
    expect(failure).toMatchObject({
      address: { primary: 3, secondary: 1 },
      error: expect.stringContaining('listening'),
    });
    expect(command.steps[0].commands).toEqual(Uint8Array.of(0x3f, 0x5f));
    expect(trigger.steps[0].addresses).toEqual([{ primary: 22 }, { primary: 23 }]);
  });

  it('ignores fields that it does not know, and blank lines', () => {
    const later = lineWith({ board: 'gpib1', steps: [{ kind: 'transfer', end: true, lines: [1] }] });
    expect(parse(`\n${later} \n\n`)).toEqual({ events: [QUERY], cut: false });
  });

  it('opens a file that is cut off anywhere in its last line', () => {
    for (let length = 1; length < LINE.length - 1; length++)
      expect(parse(LINE + LINE.slice(0, length))).toEqual({ events: [QUERY], cut: true });
    expect(parse(`${LINE}{"vers\n`)).toEqual({ events: [QUERY], cut: true });
    expect(parse(`${LINE}\0\0\0`)).toEqual({ events: [QUERY], cut: false });
  });

  it.each([
    [lineWith({ version: 2 }), /^line 2: it has format version 2, .* Upgrade rx-gpib/],
    [lineWith({ version: undefined }), /^line 2: it is no trace event/],
    ['null\n', /^line 2: it is no trace event/],
    [lineWith({ time: undefined }), /^line 2: "time" is missing/],
    [lineWith({ time: '12:00' }), /"time" must be a number of milliseconds, not '12:00'/],
    [lineWith({ address: 31 }), /"address" must be an address such as 22/],
    [lineWith({ sent: 'Ω' }), /"sent" must be a Latin-1 string/],
    [lineWith({ sent: [256] }), /"sent" must be/],
    [lineWith({ received: { base64: 'AA*A' } }), /"received" must be/],
    [lineWith({ steps: [{ kind: 'transfer' }, { kind: 'jump' }] }), /"steps\.1\.kind" must be 'transfer' or/],
    [lineWith({ steps: [7] }), /"steps\.0" must be an object, not 7/],
    [LINE.replace(',', ',,'), /^line 2: .* is not JSON/],
    [`{"version":1,\n${LINE}`, /^line 2: .* is not JSON/],
    ['time,value', /^line 2: "time,value" is not JSON/],
  ])('refuses a bad line with its number and the cause (%#)', (line, refusal) => {
    expect(parse(LINE + line).refusal).toMatch(refusal);
  });

  it('gives events or a refusal for any damage', () => {
    const damage = (at: number, length: number, text: string) => {
      const result = parseTrace(FIXTURE.slice(0, at) + text + FIXTURE.slice(at + length), () => undefined);
      expect(isRight(result) || /^line \d+: ./.test(result.left)).toBe(true);
    };
    fc.assert(fc.property(fc.nat(FIXTURE.length), fc.nat(9), fc.oneof(fc.string(), fc.json()), damage), {
      seed: 488,
      numRuns: 300,
    });
  });
});

describe('a trace file', () => {
  const windows = `\ufeff${FIXTURE.replaceAll('\n', '\r\n')}`;
  it.for([
    ['a BOM and CR LF', Buffer.from(windows)],
    ['UTF-16 LE', Buffer.from(windows, 'utf16le')],
    ['UTF-16 BE', Buffer.from(windows, 'utf16le').swap16()],
  ] as const)('is the same with %s', ([, content], context) => {
    const file = join(scratch(context), 'run.jsonl');
    writeFileSync(file, content);
    expect(load(file)).toEqual(load(VERSION_1));
  });

  it('is refused at once above the limit', (context) => {
    const file = join(scratch(context), 'run.jsonl');
    writeFileSync(file, '');
    truncateSync(file, MAX_TRACE_BYTES + 1);
    expect(load(file).refusal).toContain(`the limit is ${MAX_TRACE_BYTES}`);
  });
});
