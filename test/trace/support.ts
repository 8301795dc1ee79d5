import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { TraceEvent, TraceStep } from '../../src/trace/event.js';
import { formatTraceLine } from '../../src/trace/file.js';
import { toBytes } from '../../src/ieee488/bytes.js';

/** A recording in format version 1. It is never made again: every later release must open it as it is. */
export const VERSION_1 = fileURLToPath(new URL('version-1.jsonl', import.meta.url));

/** A query in one step, or with `outcome` one that failed. */
export function exchange(
  time: number,
  primary: number,
  sent: string,
  received: string,
  more: Partial<TraceEvent> = {},
): TraceEvent {
  const address = { primary };
  const shared = { time, duration: more.duration ?? 10, sent: toBytes(sent), received: toBytes(received) };
  const step: TraceStep = {
    ...shared,
    kind: 'transfer',
    order: 0,
    addresses: [address],
    commands: new Uint8Array(),
    end: received !== '',
    outcome: more.outcome === 'EABO' ? 'EABO' : 'ok',
  };
  return { ...shared, operation: 'query', address, outcome: 'ok', error: undefined, steps: [step], ...more };
}

/** The board's poll of a device that was requesting service. */
export function request(time: number, primary: number): TraceEvent {
  const poll = exchange(time, primary, '', 'P', { operation: 'srqPoll', duration: 1 });
  return { ...poll, steps: [{ ...poll.steps[0], kind: 'serialPoll', end: false }] };
}

export const writeTrace = (file: string, events: TraceEvent[]) =>
  writeFileSync(file, events.map(formatTraceLine).join(''));
