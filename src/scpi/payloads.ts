import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { CR, LF, quote } from '../ieee488/bytes.js';
import { blockHeader } from './block-header.js';
import type { Layout } from './elements.js';

/** The data of the block at the start of some bytes. */
export interface Payload {
  /** One piece, or one for each reading where each has a `#0` of its own. */
  readonly pieces: readonly Uint8Array[];
  /** What follows the block, unless that is only a terminator. */
  readonly rest?: Uint8Array | undefined;
}

/** What may end binary data, the likeliest first. The standard has LF, but instruments differ. */
export const ENDINGS = [[CR, LF], [LF], [CR], []];
/** How many elements a Keithley meter can put in one reading. */
const ELEMENTS_IN_A_READING = [1, 2, 3, 4, 5, 6];

export const endsIn = (bytes: Uint8Array, ending: readonly number[]): boolean =>
  ending.every((byte, index) => bytes.at(index - ending.length) === byte);

const hasHeaderAt = (bytes: Uint8Array, index: number): boolean => bytes[index] === 0x23 && bytes[index + 1] === 0x30;

/** The readings, if `#0` comes again before every one of them. Anywhere else, those two bytes are data. */
function readingsIn(data: Uint8Array, size: number): Uint8Array[] | undefined {
  for (const length of ELEMENTS_IN_A_READING.map((count) => count * size)) {
    const stride = length + 2;
    if (data.length <= stride || (data.length + 2) % stride !== 0) continue;
    let end = length;
    while (hasHeaderAt(data, end)) end += stride;
    if (end === data.length)
      return Array.from({ length: (end + 2) / stride }, (_, at) => data.subarray(at * stride, at * stride + length));
  }
  return undefined;
}

/** The data after `#0`. The element's size tells a terminator from data; among single bytes only LF counts as one. */
function indefinite(rest: Uint8Array, { size, floating }: Layout): Either<string, Payload> {
  if (size === 2 && rest.length % 2 === 0 && endsIn(rest, [CR, LF]))
    return left('its last two bytes may be an element or CR LF. Set the instrument to end replies with LF alone.');
  for (const ending of ENDINGS) {
    if (!endsIn(rest, ending) || (size === 1 && ending.includes(CR))) continue;
    const data = rest.subarray(0, rest.length - ending.length);
    const readings = readingsIn(data, size);
    if (readings && floating) return right({ pieces: readings });
    // Integers match by chance too easily, and always where a signal rests at that value.
    if (readings && readings.length > 2 && !hasHeaderAt(data, 0))
      return left('it may hold several blocks, or data that looks like their headers. Ask for one reading at a time.');
    if (data.length % size === 0) return right({ pieces: [data] });
  }
  return right({ pieces: [rest.subarray(0, endsIn(rest, [LF]) ? -1 : undefined)] });
}

export function payloadOf(reply: Uint8Array, elements: Layout): Either<string, Payload> {
  const header = blockHeader(reply, elements.order);
  if (header.kind === 'none' || header.kind === 'more')
    return left(
      'it has no whole block header. Set the instrument to a binary format, or use query() for text, or scpi.raw for data with no header.',
    );
  const { start } = header;
  if (header.kind === 'indefinite')
    return header.terminated ? indefinite(reply.subarray(start), elements) : right({ pieces: [reply.subarray(start)] });
  const { total, checksum } = header;
  if (reply.length < total)
    return left(`it announces ${total - start} bytes and carries ${reply.length - start}. Check the byte order.`);
  // Tektronix's checksum brings the sum of the count, the data and itself to 0.
  if (checksum && reply.subarray(start - 2, total).reduce((sum, byte) => sum + byte) % 256 !== 0)
    return left(`its checksum, ${quote(reply.subarray(total - 1, total))}, is wrong. Check the cable, and ask again.`);
  const rest = reply.subarray(total);
  return right({
    pieces: [reply.subarray(start, checksum ? total - 1 : total)],
    rest: rest.some((byte) => byte !== LF && byte !== CR && byte !== 0) ? rest : undefined,
  });
}
