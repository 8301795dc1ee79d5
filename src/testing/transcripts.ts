import { AssertionError } from 'node:assert';
import { merge } from 'rxjs';
import { now } from '../driver/time.js';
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

/** Follows the addressing, as a device does. */
class Addressing {
  listeners: string[] = [];
  talker: string | undefined;
  polling = false;
  #last: 'listener' | 'talker' | undefined;

  take(name: string): void {
    const [, kind, number = ''] = /^(M[LTS]A)(\d+)$/.exec(name) ?? [];
    if (kind === 'MLA') this.listeners.push(number);
    else if (kind === 'MTA') this.talker = number;
    else if (kind === 'MSA' && this.#last === 'talker') this.talker = `${this.talker ?? ''},${number}`;
    else if (kind === 'MSA' && this.#last) this.listeners.push(`${this.listeners.pop() ?? ''},${number}`);
    else if (name === 'UNL') this.listeners = [];
    else if (name === 'UNT') this.talker = undefined;
    else if (name === 'SPE' || name === 'SPD') this.polling = name === 'SPE';
    this.#last = kind === 'MLA' ? 'listener' : kind === 'MTA' ? 'talker' : undefined;
  }
}

export function wireLines(events: readonly WireEvent[]): Line[] {
  const addressing = new Addressing();
  return events.map((event) => {
    const { time } = event;
    if ('line' in event) {
      const pulse = event.asserted ? ['IFC'] : [];
      return { time, words: event.line === 'IFC' ? pulse : [(event.asserted ? '+' : '-') + event.line] };
    }
    const { atn, bytes, eoi } = event;
    if (!atn)
      return {
        time,
        words: [...(addressing.polling ? Array.from(bytes, hex) : dataWords(toText(bytes))), ...(eoi ? ['EOI'] : [])],
      };
    const words = commandNames(bytes);
    for (const name of words) addressing.take(name);
    return { time, words };
  });
}

/** The conversation as the board at address 0 sees it. A message's final LF is left out, unless it came without EOI. */
export function messageLines(events: readonly WireEvent[]): Line[] {
  const addressing = new Addressing();
  const lines: Line[] = [];
  const listeners = (): string => addressing.listeners.join('+');
  let answered = false;
  for (const event of events) {
    if ('line' in event) continue;
    const { time, atn, bytes, eoi } = event;
    const say = (...words: string[]): number => lines.push({ time, words });
    const talker = addressing.talker ?? '?';
    if (!atn && addressing.polling) answered = say(talker, 'poll', ...Array.from(bytes, hex)) > 0;
    else if (!atn) {
      const words = dataWords(eoi && bytes.length > 1 ? toText(bytes).replace(/\n$/, '') : toText(bytes));
      say(...(talker === '0' ? [listeners(), '<-'] : [talker, '->']), ...words);
    }
    for (const name of atn ? commandNames(bytes) : []) {
      if (name === 'SPD' && addressing.polling && !answered) say(talker, 'poll', 'silent');
      if (name === 'SPE') answered = false;
      if (TO_LISTENERS.includes(name)) say(listeners(), name);
      if (UNIVERSAL.includes(name)) say(name);
      addressing.take(name);
    }
  }
  return lines;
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
