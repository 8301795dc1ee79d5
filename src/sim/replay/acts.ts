import type { TraceEvent, TraceStep } from '../../driver/trace.js';
import type { ErrorCode } from '../../ieee488/errors.js';

/** Why a device did not take a message, or could not answer it. */
export interface Refusal {
  readonly code: ErrorCode;
  readonly reason: string | undefined;
}

/** A step of a trace, with what a replay needs to know of its operation. */
export interface Act extends TraceStep {
  readonly operation: string;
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

export function actsOf(event: TraceEvent): Act[] {
  const { operation, address, time, duration, sent, outcome, steps } = event;
  const context = { operation, opened: time, closed: time + duration, failed: outcome !== 'ok' };
  const refusal = refusalOf(event);
  if (address && refusal && neverWrote(event)) {
    const nothing = { commands: sent, sent, received: sent, end: false };
    return [
      {
        ...context,
        ...nothing,
        kind: 'transfer',
        order: steps.at(-1)?.order ?? Number.MAX_SAFE_INTEGER,
        time,
        duration,
        addresses: [address],
        outcome: refusal.code,
        refusal,
      },
    ];
  }
  const leading = new Set(steps.length > 1 ? leadingParts(event) : []);
  return steps.map((step) => ({
    ...step,
    ...context,
    end: step.end && !leading.has(step),
    // A timeout needs no help to happen again: the reply never comes.
    refusal: step.outcome === 'ok' || step.outcome === 'EABO' || step.sent.length === 0 ? undefined : refusal,
  }));
}
