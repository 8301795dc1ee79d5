import { isRight } from 'fp-ts/lib/Either.js';
import type { Errors, Validation } from 'io-ts';
import { type Address, placeOf } from '../ieee488/address.js';
import { quote } from '../ieee488/bytes.js';
import type { ErrorDetails } from '../ieee488/errors.js';
import { asDecoder, type Codec } from './codec.js';

/** Where a reply came from. */
type Origin = Pick<ErrorDetails, 'operation' | 'address'>;

const LONGEST_REASON = 300;

/** A user's codec may copy the reply, control characters and all, into its reason. */
function printable(reason: string): string {
  const start = reason.slice(0, LONGEST_REASON).replace(/\p{C}/gu, (character) => quote(character).slice(1, -1));
  return reason.length > LONGEST_REASON ? `${start}...` : start;
}

/** A reply that arrived whole, but that the codec refused. Asking again is seldom of use, so it is not transient. */
export class DecodeError extends Error {
  /** Always `'DecodeError'`. */
  override readonly name = 'DecodeError';
  /** All of the reply: text less its termination, or the bytes of a block. */
  readonly reply: string | Uint8Array;
  /** The device that sent it. */
  readonly address: Address | undefined;

  constructor(
    reply: string | Uint8Array,
    reason: string,
    details: Pick<ErrorDetails, 'operation' | 'address' | 'cause'> = {},
  ) {
    const { operation = 'read', address } = details;
    const place = address ? ` at ${placeOf(address)}` : '';
    super(`${operation}${place} could not decode the reply ${quote(reply)}: ${printable(reason)}`, details);
    this.reply = reply;
    this.address = address;
  }
}

export function reasonOf(errors: Errors, codecName: string): string {
  const explained = errors.find(({ message }) => message !== undefined);
  return explained?.message ?? `it is not a valid ${codecName}. Check that the codec suits the command.`;
}

/** The reply's value. Throws a `DecodeError` if the codec refuses the reply, or throws. */
export function decodeReply<I extends string | Uint8Array, T>(codec: Codec<I, T>, reply: I, origin: Origin = {}): T {
  let decoded: Validation<T>;
  try {
    decoded = asDecoder(codec).decode(reply);
    if (isRight(decoded)) return decoded.right;
    if (!Array.isArray(decoded.left)) throw new TypeError('no Either: its decode must return one.');
  } catch (cause) {
    throw new DecodeError(reply, `the codec threw ${cause instanceof Error ? cause.message : 'an exception.'}`, {
      ...origin,
      cause,
    });
  }
  throw new DecodeError(reply, reasonOf(decoded.left, codec.name), origin);
}
