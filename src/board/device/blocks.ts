import { blockExtent } from '../../scpi/block-header.js';
import type { Chunk } from '../api.js';
import type { Procedure } from '../runtime/task.js';
import { Reply } from './reply.js';
import type { Dialogue } from './dialogue.js';

/** How long a device gets to send the terminator after a block that came without EOI. */
const TERMINATOR_WAIT = 100;
const DEFAULT_CHUNK_SIZE = 2 ** 16;
const HASH = 0x23;

/** Reads a block's header, and gives the length of the reply up to the payload's end if the header has it. */
function* readHeader(reply: Reply, termination: string, codec?: object): Procedure<number | undefined> {
  for (;;) {
    const start = reply.bytes();
    const extent = blockExtent(start, codec);
    reply.endAt(extent.kind !== 'none' && start.includes(HASH) ? '' : termination, extent.kind !== 'none');
    if (extent.kind !== 'more' || reply.ended) return extent.kind === 'definite' ? extent.total : undefined;
    yield* reply.read(extent.count);
  }
}

/** Takes a terminator after a block's payload, if there is one. Anything else begins the rest of a longer message. */
function* readTrailer(reply: Reply, termination: string): Procedure<void> {
  if (reply.ended) return;
  reply.endAt(termination || '\n');
  yield* reply.readIfAny(Math.max(termination.length, '\r\n'.length), TERMINATOR_WAIT);
  reply.endAt(termination);
}

export function* receiveBlock(dialogue: Dialogue, query: Uint8Array, codec: object): Procedure<Uint8Array> {
  const { readTermination } = dialogue.settings;
  const reply = yield* Reply.begin(dialogue, query);
  const total = yield* readHeader(reply, readTermination, codec);
  if (total !== undefined) {
    reply.refuseIfLonger(total);
    while (!reply.ended && reply.length < total) yield* reply.read(total - reply.length);
    yield* readTrailer(reply, readTermination);
  }
  return yield* reply.readRest();
}

function declaredLength(start: Uint8Array): number | undefined {
  const extent = blockExtent(start);
  return extent.kind === 'definite' ? extent.total : undefined;
}

export function* receiveChunks(
  dialogue: Dialogue,
  query: Uint8Array | undefined,
  emit: (chunk: Chunk) => void,
): Procedure<undefined> {
  const { operation, settings, device } = dialogue;
  const { chunkSize = DEFAULT_CHUNK_SIZE, length = Infinity, readTermination } = settings;
  const reply = yield* Reply.begin(dialogue, query);
  // A reply that may be another's tail is refused at its end, so none of it can be passed on.
  if (device.nextReplySuspect) yield* reply.readRest();
  // A termination must not end a block early, so with one the header is read by itself.
  let blockEnd = readTermination && length === Infinity ? yield* readHeader(reply, readTermination) : undefined;
  let received = 0;
  for (;;) {
    const taken = received + reply.length;
    if (taken === blockEnd) yield* readTrailer(reply, readTermination);
    else if (!reply.ended) {
      const stop = blockEnd !== undefined && taken < blockEnd ? blockEnd : Infinity;
      const count = Math.min(chunkSize - reply.length, Math.min(stop, length) - taken);
      if (count > 0) yield* reply.read(count, true);
    }
    const bytes = reply.whole();
    reply.forget();
    if (received === 0) blockEnd ??= declaredLength(bytes);
    received += bytes.length;
    if (received >= length && !reply.ended) reply.breakOff();
    operation.report();
    if (bytes.length > 0) emit({ bytes, received, total: settings.length ?? blockEnd });
    if (reply.ended) return undefined;
    operation.record();
    operation.resetClock();
  }
}
