import type { TraceEvent, TraceStep } from '../../trace/event.js';
import { formatAddress } from '../../ieee488/address.js';
import { NO_BYTES, sameBytes, toText } from '../../ieee488/bytes.js';
import type { ErrorCode } from '../../ieee488/errors.js';

/** Why a device did not take a message, or could not answer it. */
export interface Refusal {
  readonly code: ErrorCode;
  readonly reason: string | undefined;
}

/**
 * A step of a trace, with what a replay needs to know of its operation. A night's run has millions, so bytes are held as
 * Latin-1, which takes a fraction of the memory of a typed array.
 */
export interface Act extends Pick<TraceStep, 'kind' | 'order' | 'time' | 'duration' | 'end' | 'outcome'> {
  readonly devices: readonly string[];
  readonly commands: string;
  readonly sent: string;
  readonly received: string;
  readonly operation: string;
  /** What it sent was the board's own message, and not the operation's. */
  readonly unasked: boolean;
  /** When the operation began and ended. */
  readonly opened: number;
  readonly closed: number;
  readonly failed: boolean;
  readonly refusal: Refusal | undefined;
}

const WRITES = /^(?:write$|query|whenComplete)/;

function refusalOf({ outcome, error }: TraceEvent): Refusal | undefined {
  if (outcome === 'ok' || outcome === 'cancelled' || outcome === 'DecodeError' || outcome === 'EARG') return undefined;
  const mark = `${outcome}: `;
  return { code: outcome, reason: error?.includes(mark) ? error.slice(error.indexOf(mark) + mark.length) : undefined };
}

/** The steps that read all but the end of the reply. If one of them has `end`, it met a terminator in mid-message. */
function leadingParts({ steps, received }: TraceEvent): TraceStep[] {
  const parts: TraceStep[] = [];
  let length = 0;
  for (const step of steps.toReversed()) {
    if (length >= received.length) break;
    if (step.received.length > 0) parts.push(step);
    length += step.received.length;
  }
  return length === received.length ? parts.slice(1) : [];
}

/** Whether it had a message for a device and failed before a byte moved. The trace then has the failure alone. */
const neverWrote = ({ operation, outcome, steps }: TraceEvent): boolean =>
  WRITES.test(operation) &&
  (outcome === 'EDVR' || steps.some(({ kind }) => kind === 'transfer')) &&
  steps.every(({ sent, received }) => sent.length + received.length === 0);

function actOf(event: TraceEvent, step: TraceStep, end: boolean, refusal: Refusal | undefined): Act {
  return {
    kind: step.kind,
    order: step.order,
    time: step.time,
    duration: step.duration,
    devices: step.addresses.map(formatAddress),
    commands: toText(step.commands),
    sent: toText(step.sent),
    received: toText(step.received),
    end,
    outcome: step.outcome,
    operation: event.operation,
    unasked: step.kind === 'transfer' && !sameBytes(step.sent, event.sent),
    opened: event.time,
    closed: event.time + event.duration,
    failed: event.outcome !== 'ok',
    refusal,
  };
}

export function actsOf(event: TraceEvent): Act[] {
  const { address, time, duration, steps } = event;
  const refusal = refusalOf(event);
  if (address && refusal && neverWrote(event)) {
    const order = steps.at(-1)?.order ?? Number.MAX_SAFE_INTEGER;
    const nothing = { commands: NO_BYTES, sent: NO_BYTES, received: NO_BYTES, end: false, outcome: refusal.code };
    return [
      actOf(event, { ...nothing, kind: 'transfer', order, time, duration, addresses: [address] }, false, refusal),
    ];
  }
  const leading = new Set(leadingParts(event));
  return steps.map((step) => {
    // A timeout needs no help to happen again: the reply never comes.
    const refused = step.outcome !== 'ok' && step.outcome !== 'EABO' && step.sent.length > 0;
    return actOf(event, step, step.end && !leading.has(step), refused ? refusal : undefined);
  });
}
