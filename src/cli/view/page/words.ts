import type { Bytes, Marble, Operation } from './run.js';

const SPELT: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '\\': '\\\\' };
const UNITS = [
  [3_600_000, 'h'],
  [60_000, 'min'],
  [1000, 's'],
] as const;

export const hexOf = (byte: number): string => byte.toString(16).padStart(2, '0');
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

/** Bytes as printable ASCII. */
export const escaped = (text: string): string =>
  text.replace(/[^ -~]|\\/g, (character) => SPELT[character] ?? `\\x${hexOf(character.charCodeAt(0))}`);

export const isBinary = ({ text }: Bytes): boolean => /[^ -~\t\r\n]/.test(text.slice(0, 64));

/** A message in few characters, less its termination. */
export function brief(bytes: Bytes): string {
  if (isBinary(bytes) && bytes.length > 8) return counted(bytes.length, 'byte');
  return escaped(bytes.text.slice(0, 60).replace(/\r?\n$/, '')) + (bytes.length > 60 ? '…' : '');
}

export function lasting(milliseconds: number): string {
  const [size, unit] = UNITS.find(([least]) => milliseconds >= least * 2) ?? [1, 'ms'];
  return `${Number((milliseconds / size).toPrecision(4))} ${unit}`;
}

/** Time since the start, as exact as the ticks are close. */
export function elapsed(milliseconds: number, tick: number): string {
  const digits = Math.max(0, Math.ceil(3 - Math.log10(tick) - 1e-9));
  if (milliseconds < 60_000) return `${(milliseconds / 1000).toFixed(digits)} s`;
  const seconds = Number((milliseconds / 1000).toFixed(digits));
  const minutes = String(Math.floor(seconds / 60) % 60).padStart(2, '0');
  return `${Math.floor(seconds / 3600)}:${minutes}:${(seconds % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, '0')}`;
}

/** The date and time, unless the trace is in marble time. */
export const dated = (time: number): string[] =>
  time > 1e11 && time < 1e15 ? [new Date(time).toISOString().replace('T', ' ').replace('Z', ' UTC')] : [];

export const statusByte = ({ text }: Bytes): string => (text ? `0x${hexOf(text.charCodeAt(0))}` : '');

const isPoll = ({ name }: Operation): boolean => /Poll$|^ibrpp$/.test(name) && !name.includes('Parallel');

/** What stands above a marble and below it. */
export function captions({ operation, request }: Marble): [above: string, below: string] {
  if (request) return [request.addresses, statusByte(request.received)];
  const { name, sent, received, outcome, steps } = operation;
  const asked = name === 'ibcmd' ? steps[0]?.commands : brief(sent);
  return [asked || name, outcome !== 'ok' ? outcome : isPoll(operation) ? statusByte(received) : brief(received)];
}

export type Kind = 'query' | 'write' | 'read' | 'other' | 'request';

export function kindOf({ operation, request }: Marble): Kind {
  if (request) return 'request';
  if (operation.name.startsWith('query')) return 'query';
  if (/^(?:write|ibwrt|whenComplete)/.test(operation.name)) return 'write';
  return /^(?:read|ibrd)/.test(operation.name) ? 'read' : 'other';
}
