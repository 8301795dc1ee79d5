import { AssertionError } from 'node:assert';
import { merge } from 'rxjs';
import { now } from '../support/time.js';
import { formatAddress } from '../ieee488/address.js';
import { type Addressing, afterCommand, UNADDRESSED } from '../ieee488/addressing.js';
import { joinBytes, quote, toText } from '../ieee488/bytes.js';
import { commandNames } from '../ieee488/messages.js';
import type { BusTraffic, LineChange } from '../sim/bus/wire.js';
import type { SimulatedBus } from '../sim/simulate.js';

type WireEvent = { readonly time: number } & (BusTraffic | LineChange);

/** Words that belong together, and when the last of them crossed the bus. */
export interface Line {
  readonly time: number;
  readonly words: string[];
}

const CONTROL_NAMES: Readonly<Record<string, string>> = { '\n': 'LF', '\r': 'CR' };
const TO_LISTENERS = ['SDC', 'GET', 'GTL', 'PPC'];
const UNIVERSAL = ['DCL', 'LLO', 'PPU', 'TCT'];
const TIME = /^\d+(?:\.\d+)?ms$/;

const hex = (byte: number): string => `0x${byte.toString(16).padStart(2, '0')}`;

/** Collects what crosses the wire from now on. Data that came in pieces is joined, and timed by its last. */
export function recordWire({ trace$, lineChanges$ }: SimulatedBus): readonly WireEvent[] {
  const events: WireEvent[] = [];
  merge(trace$, lineChanges$).subscribe((event) => {
    const last = events.at(-1);
    const continues = last && 'atn' in last && 'atn' in event && !last.atn && !event.atn && !last.eoi;
    if (continues) events[events.length - 1] = { ...event, time: now(), bytes: joinBytes([last.bytes, event.bytes]) };
    else events.push({ ...event, time: now() });
  });
  return events;
}

/** Printable runs in quotes, and other bytes by name or number. */
const dataWords = (text: string): string[] =>
  (text.match(/[ -~]+|[^ -~]/g) ?? []).map((run) =>
    /^[ -~]/.test(run) ? quote(run, Infinity) : (CONTROL_NAMES[run] ?? hex(run.charCodeAt(0))),
  );

export function wireLines(events: readonly WireEvent[]): Line[] {
  let addressing = UNADDRESSED;
  return events.map((event) => {
    const { time } = event;
    if ('line' in event) {
      const pulse = event.asserted ? ['IFC'] : [];
      return { time, words: event.line === 'IFC' ? pulse : [(event.asserted ? '+' : '-') + event.line] };
    }
    const { atn, bytes, eoi } = event;
    if (atn) addressing = bytes.reduce(afterCommand, addressing);
    const words = atn ? commandNames(bytes) : addressing.serialPoll ? Array.from(bytes, hex) : dataWords(toText(bytes));
    return { time, words: eoi ? [...words, 'EOI'] : words };
  });
}

const talkerOf = ({ talker }: Addressing): string => (talker ? formatAddress(talker) : '?');
const listenersOf = ({ listeners }: Addressing): string => listeners.map(formatAddress).join('+');

function dataMessage(addressing: Addressing, { bytes, eoi }: BusTraffic): string[] {
  const talker = talkerOf(addressing);
  if (addressing.serialPoll) return [talker, 'poll', ...Array.from(bytes, hex)];
  const words = dataWords(eoi && bytes.length > 1 ? toText(bytes).replace(/\n$/, '') : toText(bytes));
  return talker === '0' ? [listenersOf(addressing), '<-', ...words] : [talker, '->', ...words];
}

function commandMessage(addressing: Addressing, name: string, pollAnswered: boolean): string[] {
  if (name === 'SPD' && addressing.serialPoll && !pollAnswered) return [talkerOf(addressing), 'poll', 'silent'];
  if (TO_LISTENERS.includes(name)) return [listenersOf(addressing), name];
  return UNIVERSAL.includes(name) ? [name] : [];
}

/** The conversation as the board at address 0 sees it. A message's final LF is left out, unless it came without EOI. */
export function messageLines(events: readonly WireEvent[]): Line[] {
  let addressing = UNADDRESSED;
  let pollAnswered = false;
  return events.flatMap(({ time, ...event }) => {
    if ('line' in event) return [];
    if (!event.atn) {
      pollAnswered = true;
      return [{ time, words: dataMessage(addressing, event) }];
    }
    return commandNames(event.bytes).map((name, index) => {
      const words = commandMessage(addressing, name, pollAnswered);
      pollAnswered &&= name !== 'SPE';
      addressing = afterCommand(addressing, event.bytes[index] ?? 0);
      return { time, words };
    });
  });
}

/** The words with a time wherever it changes, or with no times at all. */
function normalise(words: readonly string[], timed: boolean): string[] {
  let present = '0ms';
  return words.filter((word) => {
    if (!TIME.test(word)) return true;
    const changed = timed && word !== present;
    present = word;
    return changed;
  });
}

export function assertTranscript(what: string, lines: readonly Line[], expectation: string): void {
  const said = lines.filter(({ words }) => words.length > 0).map(({ time, words }) => [`${time}ms`, ...words]);
  const written = expectation.match(/"(?:[^"\\]|\\.)*"|\S+/g) ?? [];
  const timed = written.some((word) => TIME.test(word));
  const [actual, expected] = [normalise(said.flat(), timed), normalise(written, timed)];
  const first = [...expected, undefined].findIndex((word, index) => word !== actual[index]);
  if (first < 0) return;
  const context = expected.slice(Math.max(0, first - 4), first).join(' ');
  const indent = (rows: readonly string[]): string[] =>
    (rows.length > 0 ? rows : ['(nothing)']).map((row) => `    ${row}`);
  const message = [
    `${what}: expected ${expected[first] ?? 'the end'} but got ${actual[first] ?? 'the end'}${context ? `, after ${context}` : ''}`,
    '  expected',
    ...indent(
      expectation
        .split('\n')
        .map((row) => row.trim())
        .filter(Boolean),
    ),
    '  actual',
    ...indent(said.map(([time = '', ...words]) => `${time.padEnd(7)} ${words.join(' ')}`)),
  ].join('\n');
  throw new AssertionError({ message });
}
