import { quote } from '../../ieee488/bytes.js';
import { nearest } from '../../sim/replay/nearest.js';
import { BOARD_CALLS } from './board-calls.js';
import type { Descriptors } from './descriptors.js';
import { DEVICE_CALLS } from './device-calls.js';
import { type Entry, type Table, usage } from './entry.js';
import { Mistake, named } from './parameters.js';
import { ROUTINES } from './routines.js';
import { ALIASES, CHOOSERS, UTILITIES } from './utilities.js';

const GROUPS: Readonly<Record<string, readonly [title: string, table: Table<never>]>> = {
  choosing: ['Choosing a descriptor', CHOOSERS],
  board: ['Board calls', BOARD_CALLS],
  device: ['Device calls, after ibdev or ibfind', DEVICE_CALLS],
  '488.2': ['488.2 routines, at any prompt', ROUTINES],
  utilities: ['Utilities', UTILITIES],
};
const TABLES = Object.values(GROUPS).map(([, table]) => table);
const NAMES = [...new Set(TABLES.flatMap((table) => Object.keys(table)))];
const WIDTH = 78;

const SYNTAX = [
  'Strings     "*IDN?\\n", with \\n \\r \\t \\" \\\\ \\x40 (hex) and \\100 (octal)',
  'Numbers     18, 0x12 or 022 (octal); names such as T3s or (timo srqi)',
  'Addresses   22, or 0x6316 for 22 with secondary address 0x63; lists as 22,23',
  'Repeating   ! repeats the last call, 5* call runs it five times',
  '',
  'Try: ibdev 0 22, then ibwrt "*IDN?\\n", then ibrd 100.',
  'More: help NAME, help board, help device, help 488.2, help utilities.',
];

function wrapped(words: readonly string[]): string[] {
  const lines = [' '];
  for (const word of words) {
    const line = lines.pop() ?? '';
    lines.push(...(line.length + word.length < WIDTH ? [`${line} ${word}`] : [line, `  ${word}`]));
  }
  return lines;
}

/** The call that was most likely meant, if any is like it. */
export function meantBy(name: string): string | undefined {
  const near = nearest(name, NAMES);
  return near && near.distance <= Math.min(2, name.length / 2) ? near.text : undefined;
}

export function unknownName(name: string): Mistake {
  const meant = meantBy(name);
  return new Mistake(
    `${quote(name, 30)} is not a call.${meant ? ` Did you mean ${meant}?` : ''} Type help for the list.`,
  );
}

const explain = ([name, entry]: [string, Entry<never>]): string[] => [
  `  ${usage(name, entry)}`,
  `      ${entry.summary}`,
];

export function help(topic: string | undefined): string[] {
  const groups = Object.values(GROUPS);
  if (topic === undefined)
    return [...groups.flatMap(([title, table]) => [`${title}:`, ...wrapped(Object.keys(table))]), '', ...SYNTAX];
  const [title, table] = named(GROUPS, topic)?.[1] ?? [];
  if (table) return [`${title ?? ''}:`, ...Object.entries(table).flatMap(explain)];
  const lines = groups.flatMap(([heading, entries]) => {
    const found = named(entries, named(ALIASES, topic)?.[1] ?? topic);
    return found ? [`${heading}:`, ...explain(found)] : [];
  });
  if (lines.length === 0) throw unknownName(topic);
  return lines;
}

/** The words that may end this line, and the part of it that they would replace. */
export function complete(line: string, open: Descriptors): [words: string[], start: string] {
  const words = line.replace(/^\s*(?:\d+\s*\*\s*)?/, '').split(/[\s,(|]+/);
  const start = words.pop() ?? '';
  const call = words[0]?.toLowerCase();
  const special: Readonly<Record<string, readonly string[]>> = {
    help: [...NAMES, ...Object.keys(GROUPS)],
    set: [open.boardName, '488.2', ...open.devices.keys()],
    ibfind: [open.boardName, 'dev'],
  };
  const inString = line.replace(/\\./g, '').split('"').length % 2 === 0;
  const choices =
    call === undefined
      ? NAMES
      : (named(special, call)?.[1] ??
        TABLES.flatMap((table) => named(table, call)?.[1].parameters ?? []).flatMap(({ names }) => names));
  return [
    inString ? [] : [...new Set(choices)].filter((word) => word.toLowerCase().startsWith(start.toLowerCase())),
    start,
  ];
}
