// Addresses as C programs give them. Arrays of numbers are in this machine's byte order.
import { type Address, MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { badArgument } from '../../ieee488/errors.js';
import type { Request } from '../../protocols/ni488/wire.js';

export const sadOf = ({ secondary }: Address): number =>
  secondary === undefined ? NO_SAD : SECONDARY_BASE + secondary;

export function addressAt(operation: string, pad: number, sad: number): Address {
  const address: Address = sad === NO_SAD ? { primary: pad } : { primary: pad, secondary: sad - SECONDARY_BASE };
  if ([address.primary, address.secondary ?? 0].every((part) => part >= 0 && part <= MAX_ADDRESS)) return address;
  throw badArgument(
    operation,
    `${pad} and ${sad} are no address. The primary is 0 to 30, the secondary 96 to 126 or 0.`,
  );
}

/** The primary address is in the low byte, and the secondary, or 0, in the next. */
export const unpack = (operation: string, packed: number): Address => addressAt(operation, packed & 0xff, packed >> 8);

export const pack = (address: Address): number => address.primary | (sadOf(address) << 8);

/** The packed addresses with which a request's data begins. By default it holds nothing else. */
export function listOf({ call, data }: Request, count = data.length >> 1): Address[] {
  if (count < 0 || 2 * count > data.length) throw badArgument(call, 'The list of addresses is cut short.');
  const list = new Uint16Array(Uint8Array.from(data.subarray(0, 2 * count)).buffer);
  return Array.from(list, (packed) => unpack(call, packed));
}

/** As `listOf`, for a routine that needs an address. */
export function someOf(request: Request, count?: number): [Address, ...Address[]] {
  const [first, ...others] = listOf(request, count);
  if (!first) throw badArgument(request.call, 'It needs an address.');
  return [first, ...others];
}

/** Numbers as an array of C's `short`. */
export const shorts = (numbers: readonly number[]): Uint8Array => new Uint8Array(Int16Array.from(numbers).buffer);
