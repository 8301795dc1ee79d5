import type { OperationRow, PageData, StepRow } from './data.js';

export interface Bytes {
  /** As Latin-1, perhaps cut short. */
  readonly text: string;
  readonly length: number;
}

export interface Span {
  readonly start: number;
  readonly end: number;
}

interface Traffic extends Span {
  readonly name: string;
  readonly addresses: string;
  readonly sent: Bytes;
  readonly received: Bytes;
  readonly outcome: string;
}

export interface Step extends Traffic {
  readonly commands: string;
  readonly ended: boolean;
}

export interface Operation extends Traffic {
  readonly error: string;
  readonly steps: readonly Step[];
}

/** An operation where it ends, or a request for service where a poll found it. */
export interface Marble extends Span {
  readonly operation: Operation;
  /** The poll, on the SRQ lane. */
  readonly request?: Step;
  readonly lane: Lane;
}

export interface Lane {
  readonly name: string;
  readonly note: string;
  /** By end. */
  readonly marbles: Marble[];
  readonly failures: Marble[];
}

export interface Run extends Span {
  readonly title: string;
  readonly origin: number;
  readonly operations: number;
  readonly lanes: readonly Lane[];
  /** One for each operation, by end. */
  readonly marbles: readonly Marble[];
  readonly failures: readonly Marble[];
  /** When the bus was in use, in order and not overlapping, each with the time in use before it. */
  readonly busy: readonly (Span & { readonly before: number })[];
}

export const hasFailed = ({ outcome }: Traffic): boolean => outcome !== 'ok' && outcome !== 'cancelled';

/** The index of the first span that ends at this time or later. */
export function firstEndingFrom(spans: readonly Span[], time: number): number {
  let [low, high] = [0, spans.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((spans[middle]?.end ?? Infinity) < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** For how long the bus had been in use by this time. */
export function busyUntil({ busy }: Run, time: number): number {
  const span = busy[firstEndingFrom(busy, time)] ?? busy.at(-1);
  return span ? span.before + Math.max(0, Math.min(time, span.end) - span.start) : 0;
}

function operationsOf({ texts, lengths, operations }: PageData): Operation[] {
  const table = texts.map((text, index) => ({ text, length: lengths[index] ?? text.length }));
  const bytes = (index: number): Bytes => table[index] ?? { text: '', length: 0 };
  const text = (index: number): string => bytes(index).text;
  const step = ([kind, start, duration, addresses, commands, sent, received, end, outcome]: StepRow): Step => ({
    name: text(kind),
    start,
    end: start + duration,
    addresses: text(addresses),
    commands: text(commands),
    sent: bytes(sent),
    received: bytes(received),
    ended: end === 1,
    outcome: text(outcome),
  });
  return operations.map(([name, start, duration, addresses, sent, received, outcome, error, steps]: OperationRow) => ({
    name: text(name),
    start,
    end: start + duration,
    addresses: text(addresses),
    sent: bytes(sent),
    received: bytes(received),
    outcome: text(outcome),
    error: text(error),
    steps: steps.map(step),
  }));
}

function busyOf(operations: readonly Operation[]): Run['busy'] {
  const busy: { start: number; end: number; before: number }[] = [];
  for (const { start, end } of operations.flatMap(({ steps }) => steps).sort((one, other) => one.start - other.start)) {
    const last = busy.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else busy.push({ start, end, before: last ? last.before + last.end - last.start : 0 });
  }
  return busy;
}

const byEnd = (one: Span, other: Span): number => one.end - other.end;
const isRequest = ({ name, received }: Step): boolean =>
  name === 'serialPoll' && (received.text.charCodeAt(0) & 0x40) !== 0;
const newLane = (name: string, note: string): Lane => ({ name, note, marbles: [], failures: [] });

export function runOf(data: PageData): Run {
  const operations = operationsOf(data).sort(byEnd);
  const instruments = new Map<string, Lane>();
  const [board, srq] = [newLane('Board', 'calls and routines'), newLane('SRQ', 'requests found')];
  const laneOf = (address: string): Lane => {
    if (address && !instruments.has(address))
      instruments.set(address, newLane(address, data.identities[address] ?? ''));
    return instruments.get(address) ?? board;
  };
  const marbles = operations.flatMap((operation) => {
    const { start, end, name, addresses, steps } = operation;
    const requests = steps
      .filter(isRequest)
      .map((request) => ({ start: request.start, end: request.end, operation, request, lane: srq }));
    // The board's own polls are shown only by what they found, unless they failed.
    const unasked = name === 'srqPoll' && !hasFailed(operation);
    const own = unasked
      ? []
      : addresses.split(' ').map((address) => ({ start, end, operation, lane: laneOf(address) }));
    for (const { request } of requests) laneOf(request.addresses);
    for (const marble of [...own, ...requests]) marble.lane.marbles.push(marble);
    if (hasFailed(operation)) for (const marble of own) marble.lane.failures.push(marble);
    return own[0] ?? requests[0] ?? [];
  });
  srq.marbles.sort(byEnd);
  const ordered = [...instruments.values()].sort((one, other) =>
    one.name.localeCompare(other.name, 'en', { numeric: true }),
  );
  return {
    title: data.title,
    origin: data.origin,
    start: operations.reduce((earliest, { start }) => Math.min(earliest, start), 0),
    end: operations.at(-1)?.end ?? 0,
    operations: operations.length,
    lanes: [...ordered, ...(board.marbles.length > 0 ? [board] : []), srq],
    marbles: marbles.sort(byEnd),
    failures: marbles.filter(({ operation }) => hasFailed(operation)),
    busy: busyOf(operations),
  };
}
