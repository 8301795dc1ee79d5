import type { Fault } from '../../contract/contract.js';
import { quote } from '../../ieee488/bytes.js';
import type { ErrorCode } from '../../ieee488/errors.js';

/** A `Fault` that can be thrown. */
export class Failure extends Error implements Fault {
  constructor(
    readonly code: ErrorCode,
    readonly reason: string,
    readonly transient = false,
    cause?: unknown,
  ) {
    super(reason, { cause });
  }
}

export const ENDLESS_TALKER =
  'If an instrument talks without end, switch it or the adapter off and on, and turn on its EOI.';

export const linkLost = (reason: string, cause?: unknown): Failure => new Failure('EDVR', reason, true, cause);

export const unknownBehaviour = (firmware: string, what: string): Failure =>
  linkLost(
    `The adapter ${quote(firmware)} ${what}, so its readings cannot be trusted. Update its firmware, or report this.`,
  );

export const incapable = (reason: string): Failure => new Failure('ECAP', reason);

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const asFailure = (error: unknown): Failure =>
  error instanceof Failure ? error : linkLost(`The adapter's driver failed (${messageOf(error)}).`, error);
