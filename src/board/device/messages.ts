import { CR, LF, toText } from '../../ieee488/bytes.js';
import { clock } from '../../support/time.js';
import type { Operation } from '../operation.js';
import { DEFAULTS } from '../options.js';
import type { Procedure } from '../runtime/task.js';
import { type AddressedCommand, Dialogue, sendCommand } from './dialogue.js';
import { tidyMasks } from './masks.js';
import { cutWaitShort, prepare, recover } from './recovery.js';
import { Reply } from './reply.js';
import type { DeviceState } from './state.js';

/** Reads a reply to its end, in the way that its form needs. */
export type Collect = (reply: Reply) => Procedure<Uint8Array>;

export const wholeReply: Collect = (reply) => reply.readRest();

export function* write(dialogue: Dialogue, message: Uint8Array): Procedure<undefined> {
  yield* prepare(dialogue, { kind: 'write', message, settings: dialogue.settings });
  const outcome = yield* dialogue.transfer(message);
  dialogue.operation.recorder?.carried(message.subarray(0, outcome.sent));
  dialogue.noteWrite(message, outcome);
  dialogue.checkWrite(message, outcome);
  dialogue.operation.check(outcome);
  return undefined;
}

/** A wait for these status bits was given up, so no read will follow it. The write or trigger before it may have left a reply owed. */
export function forsakeRead({ operation, device, settings }: Dialogue, awaited: number): void {
  const { readTermination: termination, timeout, recover } = settings;
  const until = Math.max(operation.deadline, clock() + Math.min(timeout, DEFAULTS.timeout));
  device.ledger.forsaken({ shape: { termination }, until, recover }, clock(), awaited);
}

export function* plainQuery(dialogue: Dialogue, message: Uint8Array): Procedure<Uint8Array> {
  const startBy = dialogue.operation.spared ? yield* cutWaitShort(dialogue, message) : undefined;
  if (startBy === undefined) return yield* (yield* Reply.toQuery(dialogue, message)).readRest();
  yield* write(dialogue, message);
  return yield* read(dialogue, wholeReply, startBy);
}

/** One whole message, with no query. Of several that may each be the one asked for, that is the last. */
export function* read(dialogue: Dialogue, collect = wholeReply, startBy?: number): Procedure<Uint8Array> {
  let bytes = yield* collect(yield* Reply.toRead(dialogue, 'read', { startBy }));
  for (let next = Reply.ifInDoubt(dialogue); next; next = Reply.ifInDoubt(dialogue)) {
    const later = yield* collect(next);
    if (!next.absent) bytes = later;
  }
  return bytes;
}

function* beforeCommand(dialogue: Dialogue, kind: AddressedCommand): Procedure<void> {
  const { operation, device, settings } = dialogue;
  // A trigger that overtakes an operation's wait must leave it its reply.
  if (kind === 'trigger' && !operation.core.requests.claims.has(device)) yield* recover(dialogue, { kind, settings });
  // A message after Go To Local would undo it.
  if (kind === 'local') yield* tidyMasks(operation, device);
}

export function* addressedCommand(dialogue: Dialogue, kind: AddressedCommand): Procedure<undefined> {
  yield* beforeCommand(dialogue, kind);
  return yield* dialogue.command(kind);
}

export function* commandDevices(
  operation: Operation,
  kind: AddressedCommand,
  devices: readonly DeviceState[],
): Procedure<undefined> {
  for (const device of devices) yield* beforeCommand(new Dialogue(operation, device, DEFAULTS), kind);
  return yield* sendCommand(operation, kind, devices, DEFAULTS);
}

/** A message as text, less its termination. */
export function textOf(bytes: Uint8Array, termination: string): string {
  const text = toText(bytes);
  if (termination) return text.endsWith(termination) ? text.slice(0, -termination.length) : text;
  return bytes.at(-1) === LF ? text.slice(0, bytes.at(-2) === CR ? -2 : -1) : text;
}
