// The trace file: JSON Lines, one operation a line. docs/traces.md describes it. Users keep these files, so what a
// version means never changes: a new field is optional, and anything else takes a new version.
import { type Either, isLeft, isRight, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { type Address, formatAddress, parseAddress, sameAddress } from '../ieee488/address.js';
import { NO_BYTES, quote, sameBytes, toBytes, toText } from '../ieee488/bytes.js';
import { type ErrorCode, ERRORS } from '../ieee488/errors.js';
import { accepting, flag, integer, numberWhere, oneOf, show, text } from '../support/check.js';
import { readTextFile } from '../support/text-file.js';
import type { TraceEvent, TraceStep } from './event.js';

const VERSION = 1;
/** About 2.5 million queries, and just under the longest string that Node can hold. */
export const MAX_TRACE_BYTES = 500 * 2 ** 20;

/** Latin-1 text, a list of byte values, or base 64. */
type StoredBytes = string | number[] | { readonly base64: string };
type StoredAddress = number | string;

const NOT_TEXT = /[^ -~\t\r\n]/;
/** Up to this length, bytes that are not all text are still easiest to read as a string with escapes. */
const SHORT = 256;
const POLLS = ['serialPoll', 'srqPoll', 'ibrpp'];

function storeBytes(bytes: Uint8Array, asNumbers = false): StoredBytes {
  if (asNumbers) return Array.from(bytes);
  const latin1 = toText(bytes);
  return bytes.length > SHORT && NOT_TEXT.test(latin1) ? { base64: Buffer.from(bytes).toString('base64') } : latin1;
}

const storeAddress = (address: Address): StoredAddress =>
  address.secondary === undefined ? address.primary : formatAddress(address);

const unless = <T>(leftOut: boolean, value: () => T): T | undefined => (leftOut ? undefined : value());

/** A step leaves out what it shares with its operation. */
function storeStep(step: TraceStep, event: TraceEvent): object {
  const [first, ...others] = step.addresses;
  const sameDevice =
    first && event.address ? others.length === 0 && sameAddress(first, event.address) : !first && !event.address;
  return {
    kind: step.kind,
    order: step.order,
    time: unless(step.time === event.time, () => step.time),
    duration: unless(step.duration === event.duration, () => step.duration),
    addresses: unless(sameDevice, () => step.addresses.map(storeAddress)),
    commands: unless(step.commands.length === 0, () => storeBytes(step.commands, true)),
    sent: unless(sameBytes(step.sent, event.sent), () => storeBytes(step.sent)),
    received: unless(sameBytes(step.received, event.received), () =>
      storeBytes(step.received, POLLS.includes(step.kind)),
    ),
    end: step.end || undefined,
    outcome: unless(step.outcome === 'ok', () => step.outcome),
  };
}

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** An event as one line of printable ASCII, with its line feed. */
export function formatTraceLine(event: TraceEvent): string {
  const { time, duration, operation, address, sent, received, outcome, error } = event;
  const line = JSON.stringify({
    version: VERSION,
    time,
    duration,
    operation,
    address: address && storeAddress(address),
    sent: unless(sent.length === 0, () => storeBytes(sent, operation === 'ibcmd')),
    received: unless(received.length === 0, () => storeBytes(received, POLLS.includes(operation))),
    outcome,
    error,
    steps: event.steps.map((step) => storeStep(step, event)),
  });
  return `${line.replace(/[^ -~]/g, escape)}\n`;
}

const BYTE = integer(0, 0xff);
const isBase64 = (value: unknown): boolean =>
  typeof value === 'string' && value.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(value.replace(/==?$/, ''));

const storedBytes = accepting(
  'a Latin-1 string, a list of bytes or {"base64": "..."}',
  (value): value is StoredBytes =>
    typeof value === 'string'
      ? !/[\u0100-\uffff]/.test(value)
      : Array.isArray(value)
        ? value.every(BYTE.is)
        : t.UnknownRecord.is(value) && isBase64(value.base64),
);
const storedAddress = accepting(
  'an address such as 22 or "22,3"',
  (value): value is StoredAddress => typeof value !== 'object' && isRight(parseAddress(value)),
);
/** The range of a `Date`. A duration is below 0 where the computer's clock was set back. */
const milliseconds = numberWhere('a number of milliseconds', (ms) => Math.abs(ms) <= 8.64e15);
const CODES = Object.keys(ERRORS) as ErrorCode[];
const SHARED = { time: milliseconds, duration: milliseconds, sent: storedBytes, received: storedBytes };

const STEP = t.intersection([
  t.type({ kind: oneOf('transfer', 'serialPoll', 'clear', 'trigger', 'remote', 'local', 'calls') }, 'an object'),
  t.partial({
    ...SHARED,
    order: integer(0, Number.MAX_SAFE_INTEGER),
    addresses: t.array(storedAddress, 'a list of addresses'),
    commands: storedBytes,
    end: flag,
    outcome: oneOf('ok', ...CODES),
  }),
]);

const EVENT = t.intersection([
  t.type({
    time: milliseconds,
    duration: milliseconds,
    operation: text,
    outcome: oneOf('ok', 'cancelled', 'DecodeError', ...CODES),
    steps: t.array(STEP, 'a list of steps'),
  }),
  t.partial({ ...SHARED, address: storedAddress, error: text }),
]);

function bytesOf(stored: StoredBytes | undefined, otherwise = NO_BYTES): Uint8Array {
  if (stored === undefined) return otherwise;
  if (typeof stored === 'string') return stored ? toBytes(stored) : NO_BYTES;
  return new Uint8Array(Array.isArray(stored) ? stored : Buffer.from(stored.base64, 'base64'));
}

const addressesOf = (stored: readonly StoredAddress[]): Address[] =>
  stored.map(parseAddress).flatMap((address) => (isRight(address) ? [address.right] : []));

function eventOf(stored: t.TypeOf<typeof EVENT>): TraceEvent {
  const { operation, time, duration, outcome, error } = stored;
  const addresses = addressesOf(stored.address === undefined ? [] : [stored.address]);
  const sent = bytesOf(stored.sent);
  const received = bytesOf(stored.received);
  const steps = stored.steps.map((step) => ({
    kind: step.kind,
    order: step.order ?? 0,
    time: step.time ?? time,
    duration: step.duration ?? duration,
    addresses: step.addresses ? addressesOf(step.addresses) : addresses,
    commands: bytesOf(step.commands),
    sent: bytesOf(step.sent, sent),
    received: bytesOf(step.received, received),
    end: step.end ?? false,
    outcome: step.outcome ?? 'ok',
  }));
  return { operation, time, duration, address: addresses[0], sent, received, outcome, error, steps };
}

function describe([error]: t.Errors): string {
  const context = error?.context ?? [];
  // An intersection adds the position of its member to the path, which means nothing in the file.
  const keys = context.filter((_, index) => index > 0 && !(context[index - 1]?.type instanceof t.IntersectionType));
  const field = keys.map(({ key }) => key).join('.');
  if (error?.value === undefined) return `"${field}" is missing.`;
  return `"${field}" must be ${context.at(-1)?.type.name ?? 'valid'}, not ${show(error.value).slice(0, 200)}.`;
}

function parseEvent(json: unknown): Either<string, TraceEvent> {
  const version = t.UnknownRecord.is(json) ? json.version : undefined;
  if (typeof version === 'number' && version > VERSION)
    return left(`it has format version ${version}, and this release reads version ${VERSION}. Upgrade rx-gpib.`);
  if (version !== VERSION)
    return left(`it is no trace event, which has "version":${VERSION}. Record a trace with --trace or recordTrace().`);
  if (EVENT.is(json)) return right(eventOf(json));
  const decoded = EVENT.decode(json);
  return isLeft(decoded) ? left(describe(decoded.left)) : right(eventOf(decoded.right));
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** What is known of a trace once all its events are read. */
export interface TraceEnd {
  /** The last line was incomplete, and is left out. */
  readonly cut: boolean;
}

/** What a power cut or an editor leaves at the end of a file. */
const PADDING = ' \t\n\0\x1a';

/** Passes each event of a trace to `visit`, in the order of the lines, or says which line is wrong and why. */
export function parseTrace(source: string, visit: (event: TraceEvent) => void): Either<string, TraceEnd> {
  let length = source.length;
  while (length > 0 && PADDING.includes(source.charAt(length - 1))) length--;
  for (let start = 0, number = 1; start < length; number++) {
    const lineFeed = source.indexOf('\n', start);
    const end = lineFeed < 0 ? length : Math.min(lineFeed, length);
    const line = source.slice(start, end).trim();
    start = end + 1;
    if (!line) continue;
    const json = parseJson(line);
    const unfinished = line.startsWith('{') && (lineFeed < 0 || !line.endsWith('}'));
    if (json === undefined && end === length && unfinished) return right({ cut: true });
    const event =
      json === undefined
        ? left(`${quote(line, 40)} is not JSON. A trace has one whole event a line (as from jq -c).`)
        : parseEvent(json);
    if (isLeft(event)) return left(`line ${number}: ${event.left}`);
    visit(event.right);
  }
  return right({ cut: false });
}

/** As `parseTrace`, for a file. Only the events that `visit` keeps take up memory. */
export function visitTraceFile(path: string, visit: (event: TraceEvent) => void): Either<string, TraceEnd> {
  const source = readTextFile(path, MAX_TRACE_BYTES);
  if (isLeft(source)) return source;
  const parsed = parseTrace(source.right, visit);
  return isLeft(parsed) ? left(`${path}, ${parsed.left}`) : parsed;
}
