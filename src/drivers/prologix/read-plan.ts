import { randomInt } from 'node:crypto';
import { CR, LF } from '../../ieee488/bytes.js';
import type { Model } from './model.js';
import type { Reply } from './reply.js';

/** A read is repeated in rounds this long, so that it can outlast the adapter's limit, and end soon when cancelled. */
const FULL_WAIT = 250;
/** Short enough to end a round between two readings of a talker that runs freely and sends no EOI. */
export const SHORT_WAIT = 15;

/** End bytes are drawn from here: never in ASCII text, and none of the values that binary data favours. */
const END_BYTES = [0x81, 0xef] as const;
const ETX = 0x03;
/** The `++eor` setting with which a byte ends an AR488's read. Its `++read N` may take N for an address. */
const EOR: ReadonlyMap<number, number> = new Map([
  [CR, 1],
  [LF, 2],
  [ETX, 5],
]);

/** How to run one `++read`. */
export interface Plan {
  readonly lines: readonly string[];
  /** How long the adapter waits for each byte. */
  readonly wait: number;
  /** What the adapter adds at EOI. There is none in a read that only the terminator ends. */
  readonly endByte?: string;
  readonly terminator: string | undefined;
}

function readUpTo({ make }: Model, terminator: number): string[] | undefined {
  if (make === 'Prologix') return [`++read ${terminator}`];
  const eor = EOR.get(terminator);
  return make === 'AR488' && eor !== undefined ? ['++eoi 0', `++eor ${eor}`, '++read'] : undefined;
}

/**
 * An adapter stops at EOI or at a byte, not at either, and a talker that gives it no cause to stop keeps it for good.
 * So a device that is read by a terminator gets short rounds, until it has shown whether it sends EOI.
 */
export function planRead(model: Model, reply: Reply, terminatorByte: number | undefined, remaining: number): Plan {
  const terminator = terminatorByte === undefined ? undefined : String.fromCharCode(terminatorByte);
  const upTo = terminatorByte !== undefined && reply.sendsEoi === false ? readUpTo(model, terminatorByte) : undefined;
  const longest = terminator === undefined || upTo || reply.sendsEoi ? FULL_WAIT : SHORT_WAIT;
  // Only in a round of full length does a pause in binary data show.
  const wait = reply.binary ? longest : Math.ceil(Math.max(SHORT_WAIT, Math.min(longest, remaining)));
  const limit = `++read_tmo_ms ${wait}`;
  if (upTo) return { lines: [limit, '++eot_enable 0', ...upTo], wait, terminator };
  const code = randomInt(...END_BYTES);
  const lines = [limit, '++eot_enable 1', `++eot_char ${code}`, '++read eoi'];
  return { lines, wait, terminator, endByte: String.fromCharCode(code) };
}
