import type { Write } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import { toText } from '../../ieee488/bytes.js';
import { Core } from '../../protocols/vxi11/procedures.js';
import { type Attempt, BRIEF } from './attempt.js';
import type { Channels } from './channels.js';
import { Failure, incapable } from './faults.js';

// A small gateway, such as Kofen's PoE adapter, has only write, read and clear. It does wrong in silence what it
// cannot do, so the refusals are made here.

export const SMALL = {
  /** It announces 1024 bytes, but keeps a length in eight bits. */
  piece: 255,
  /** A write gets at least this many milliseconds, so that a slow network is not taken for a stalled device. */
  shortestTimeout: 1000,
  longestTimeout: 32_000,
} as const;

const SPACE = /[\t-\r ]/;
const TEXT = /[\t\n\r -~]/;

export function checkAddress({ primary, secondary }: Address): void {
  if (secondary !== undefined)
    throw incapable('This gateway ignores a secondary address, and would reach another device. Use a primary one.');
  if (primary === 0)
    throw incapable('This gateway takes address 0 for itself or its default device. Give the device another.');
}

/** Where the last byte that matters ends; undefined if the message is not text with blocks of a stated length. */
function endOfContent(message: string): number | undefined {
  let end = 0;
  for (let at = 0; at < message.length;) {
    const character = message.charAt(at++);
    if (character === '"' || character === "'") {
      const closing = message.indexOf(character, at);
      if (closing >= 0) at = closing + 1;
    } else if (character === '#' && /\d/.test(message.charAt(at))) {
      const length = message.slice(at + 1, at + 1 + Number(message.charAt(at)));
      if (message.charAt(at) === '0') return undefined;
      if (/^\d+$/.test(length)) at = Math.min(at + 1 + length.length + Number(length), message.length);
    } else if (!TEXT.test(character)) return undefined;
    if (!SPACE.test(character)) end = at;
  }
  return end;
}

/** The gateway strips the white space that ends a message, and sends CR LF in its place, with no EOI. */
export function checkWrite({ data, eoi }: Write): void {
  if (!eoi) return;
  const message = toText(data);
  const end = endOfContent(message);
  if (end && !SPACE.test(message.charAt(end - 1)) && message.length - end < SMALL.piece) return;
  throw incapable(
    'This gateway replaces the white space that ends a message with CR LF, which would corrupt this one. ' +
      'Send it with { eoi: false }, which leaves the bytes alone, or use a full gateway.',
  );
}

type Role = 'listener' | 'talker';

/** No device has this address. A read from it fails at once, and the gateway then unaddresses the bus. */
const NOBODY: Address = { primary: 31 };

/**
 * The gateway leaves a device addressed after a write without END or a read that fills its buffer, and does not address
 * it again, whichever role it is to have next. An earlier program may have left any device so.
 */
export class Leftovers {
  #left: { readonly primary: number; readonly role: Role } | 'unknown' | undefined = 'unknown';

  constructor(private readonly channels: Channels) {}

  /** Comes before a transfer, which is taken to leave the device addressed unless it is `finished`. */
  async prepare(attempt: Attempt, { primary }: Address, role: Role): Promise<void> {
    const left = this.#left;
    if (left === 'unknown' || (left && (left.primary !== primary || left.role !== role)))
      await this.#unaddress(attempt);
    this.#left = { primary, role };
  }

  finished(): void {
    this.#left = undefined;
  }

  async leave(attempt: Attempt): Promise<void> {
    if (typeof this.#left === 'object') await this.#unaddress(attempt);
  }

  async #unaddress(attempt: Attempt): Promise<void> {
    try {
      const channel = await this.channels.to(NOBODY);
      await attempt.once(channel, Core.read, { requestSize: 1, flags: 0, termChar: 0 }, BRIEF);
    } catch (thrown) {
      // Another make of small gateway may refuse the address.
      if (!(thrown instanceof Failure && thrown.fault.code === 'ENOL')) throw thrown;
    }
  }
}
