import { isUint8Array } from 'node:util/types';
import { orBadArgument, show } from '../support/check.js';
import { type Address, parseAddress } from '../ieee488/address.js';
import { toBytes } from '../ieee488/bytes.js';
import { badArgument, GpibError } from '../ieee488/errors.js';
import type { Core } from './core.js';
import { BEYOND_LATIN1 } from './options.js';

/** The bytes to send: a copy, so that the caller may reuse an array while the operation waits. */
export function checkData(operation: string, data: unknown, termination = ''): Uint8Array {
  if (isUint8Array(data)) return new Uint8Array(data);
  if (typeof data !== 'string')
    throw badArgument(operation, `Data must be a string or a Uint8Array, not ${show(data)}.`);
  const beyond = BEYOND_LATIN1.exec(data);
  if (!beyond) return toBytes(data + termination);
  throw badArgument(
    operation,
    `${show(beyond[0])} in ${show(data)} is not Latin-1. Encode the text and pass its bytes.`,
  );
}

export function checkMessage(operation: string, message: unknown, termination: string): Uint8Array {
  const bytes = checkData(operation, message, termination);
  if (bytes.length === 0) throw badArgument(operation, 'The message is empty, and the bus cannot carry that.');
  return bytes;
}

export function checkAddress(operation: string, address: unknown, core: Core | undefined): Address {
  const checked = orBadArgument(operation, parseAddress(address));
  const other = typeof address === 'string' ? core?.otherBoardOf(address) : undefined;
  if (other === undefined) return checked;
  const reason = `${show(address)} names an instrument on the board ${show(other)}, and this is another board.`;
  throw new GpibError('EARG', { operation, reason, remedy: 'openInstrument' });
}
