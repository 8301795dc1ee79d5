import { type Address, placeOf } from '../ieee488/address.js';
import { quote } from '../ieee488/bytes.js';
import type { ErrorReply } from '../scpi/error.js';

const SHOWN = 3;

function describe(address: Address, errors: readonly ErrorReply[], remark: string): string {
  const shown = errors.slice(0, SHOWN).map(({ code, message }) => `${code} ${quote(message, 255)}`);
  if (errors.length > SHOWN) shown.push(`and ${errors.length - SHOWN} more`);
  return `The instrument at ${placeOf(address)} reports ${shown.join(', ')}. ${remark}`;
}

/** What an instrument had in its error queue. It is never transient. */
export class InstrumentError extends Error {
  /** Always `'InstrumentError'`. */
  override readonly name = 'InstrumentError';
  /** The instrument that reported them. */
  readonly address: Address;
  /** Every entry read, oldest first. */
  readonly errors: readonly ErrorReply[];

  constructor(address: Address, errors: readonly ErrorReply[], remark: string, options?: ErrorOptions) {
    super(describe(address, errors, remark), options);
    this.address = address;
    this.errors = errors;
  }
}
