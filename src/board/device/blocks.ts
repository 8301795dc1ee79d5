import { blockExtent } from '../../scpi/block-header.js';
import type { Chunk } from '../api.js';
import type { Procedure } from '../runtime/task.js';
import { looksBinary } from './arrival.js';
import { read } from './messages.js';
import { Reply } from './reply.js';
import type { Dialogue } from './dialogue.js';

/** How long a device gets to send a byte that may not come: a block's terminator, or data after what looked like one. */
const NEXT_BYTE_WAIT = 100;
const DEFAULT_CHUNK_SIZE = 2 ** 16;

/** After a byte that may be the termination or data: it was data if more follows, and then only EOI ends the reply. */
function* readPastTermination(reply: Reply): Procedure<void> {
  reply.endAt('');
  yield* reply.readIfAny(1, NEXT_BYTE_WAIT);
}

/** Reads a header that may begin at `from`, and gives the length of the reply up to the payload's end if it has that. */
function* readHeader(reply: Reply, termination: string, codec?: object, from = 0): Procedure<number | undefined> {
  for (;;) {
    const extent = blockExtent(reply.bytes().subarray(from), codec);
    if (extent.kind === 'none' || (extent.kind === 'more' && !extent.begun))
      reply.pauseAt(termination, extent.kind !== 'none');
    else reply.endAt('');
    if (extent.kind === 'definite') return from + extent.total;
    if (extent.kind !== 'more' || reply.ended || reply.paused) return undefined;
    yield* reply.read(extent.count);
  }
}

/**
 * Takes a terminator after a block's payload, if there is one. Anything else begins the rest of a longer message. Where
 * `several` blocks are expected, silence is no end, since the device may be at work on the next.
 */
function* readTrailer(reply: Reply, termination: string, several = false): Procedure<void> {
  if (reply.ended) return;
  const count = Math.max(termination.length, '\r\n'.length);
  reply.endAt(termination || '\n');
  yield* several ? reply.read(count) : reply.readIfAny(count, NEXT_BYTE_WAIT);
  reply.endAt(termination);
}

/** Reads to the reply's end. Where it stops at the termination, `mayBeData` says whether to look for more. */
function* readRest(reply: Reply, mayBeData: () => boolean): Procedure<Uint8Array> {
  while (!reply.ended) {
    if (!reply.paused) yield* reply.read(reply.room());
    else if (mayBeData()) yield* readPastTermination(reply);
    else reply.end();
  }
  return reply.whole();
}

/** Reads a reply of binary data: each block by its own length, or else as many bytes as the codec has. */
export function* collectBlocks(
  reply: Reply,
  termination: string,
  codec: object,
  mayBeData = (): boolean => true,
): Procedure<Uint8Array> {
  let total = yield* readHeader(reply, termination, codec);
  const headerless = total === undefined;
  while (total !== undefined) {
    reply.refuseIfLonger(total);
    while (!reply.ended && reply.length < total) yield* reply.read(total - reply.length);
    yield* readTrailer(reply, termination, 'several' in codec);
    total = reply.ended || 'byteLength' in codec ? undefined : yield* readHeader(reply, termination, codec, total);
  }
  return yield* readRest(reply, () => headerless && mayBeData());
}

export function* receiveBlock(dialogue: Dialogue, query: Uint8Array, codec: object): Procedure<Uint8Array> {
  return yield* collectBlocks(yield* Reply.toQuery(dialogue, query), dialogue.settings.readTermination, codec);
}

function declaredLength(start: Uint8Array): number | undefined {
  const extent = blockExtent(start);
  return extent.kind === 'definite' ? extent.total : undefined;
}

/** Whether the termination that these bytes end in may be binary data. Straight after a block, it is not. */
function endsInData(bytes: Uint8Array, termination: string): boolean {
  const extent = blockExtent(bytes);
  if (extent.kind === 'definite') return extent.total + termination.length !== bytes.length;
  return extent.kind === 'indefinite' || (extent.kind === 'more' && extent.begun) || looksBinary(bytes, termination);
}

/** What may end a reply of bytes, besides EOI. The link must be open. */
const terminationOf = ({ operation, settings }: Dialogue): string =>
  settings.readTermination || (operation.core.connection.link?.guessesEnds ? '\n' : '');

/** One whole message, which may be text or binary. */
export function receiveBytes(dialogue: Dialogue): Procedure<Uint8Array> {
  const { readTermination, text } = dialogue.settings;
  return read(dialogue, (reply) => {
    if (text) return reply.readRest();
    const termination = terminationOf(dialogue);
    const mayBeData = (): boolean => endsInData(reply.bytes(), termination);
    // With no EOI, only its length shows where a block ends.
    if (termination !== readTermination) return collectBlocks(reply, termination, {}, mayBeData);
    reply.pauseAt(termination, false);
    return readRest(reply, mayBeData);
  });
}

export function* receiveChunks(
  dialogue: Dialogue,
  query: Uint8Array | undefined,
  emit: (chunk: Chunk) => void,
): Procedure<undefined> {
  const { operation, settings, device } = dialogue;
  const { chunkSize = DEFAULT_CHUNK_SIZE, length = Infinity, text } = settings;
  const reply = yield* query ? Reply.toQuery(dialogue, query) : Reply.toRead(dialogue, 'stream');
  const readTermination = terminationOf(dialogue);
  // A reply that may be another's tail is refused at its end, so none of it can be passed on.
  if (device.ledger.tailMayCome) yield* reply.readRest();
  const counted = length < Infinity;
  const mayHoldBlocks = !counted && !text;
  // A termination must not end a block early, so with one each header is read by itself.
  const readsHeaders = mayHoldBlocks && readTermination !== '';
  if (!text) reply.pauseAt(readTermination, counted);
  let blockEnd = readsHeaders ? yield* readHeader(reply, readTermination) : undefined;
  let received = 0;
  let binary = false;
  for (;;) {
    const taken = received + reply.length;
    if (taken === blockEnd) {
      const from = reply.length;
      yield* readTrailer(reply, readTermination);
      const next =
        readsHeaders && !reply.ended ? yield* readHeader(reply, readTermination, undefined, from) : undefined;
      if (next !== undefined) blockEnd = received + next;
    } else if (reply.paused) {
      if (reply.length === 0) yield* readPastTermination(reply);
    } else if (!reply.ended) {
      const stop = blockEnd !== undefined && taken < blockEnd ? blockEnd : Infinity;
      const count = Math.min(chunkSize - reply.length, Math.min(stop, length) - taken);
      if (count > 0) yield* reply.read(count, true);
    }
    const bytes = reply.whole();
    reply.forget();
    if (received === 0 && mayHoldBlocks) blockEnd ??= declaredLength(bytes);
    received += bytes.length;
    binary ||= readTermination !== '' && blockEnd === undefined && looksBinary(bytes, readTermination);
    if (reply.paused && counted && binary) reply.endAt('');
    if (reply.paused && (received >= length || !(counted || binary))) reply.end();
    if (received >= length && !reply.ended) reply.breakOff();
    operation.report();
    if (bytes.length > 0) emit({ bytes, received, total: settings.length ?? blockEnd });
    if (reply.ended) return undefined;
    operation.record();
    operation.resetClock();
  }
}
