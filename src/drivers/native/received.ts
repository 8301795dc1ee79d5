import { NO_BYTES } from '../../ieee488/bytes.js';

/** V8 frees young buffers only once they add up to this. */
const V8_THRESHOLD = 32 * 2 ** 20;
const COLLECT_EVERY = 8 * 2 ** 20;

let uncollected = 0;

/**
 * The bytes that the addon read. A long reply read in chunks would leave 32 MiB of spent buffers about, so now and then
 * this asks for a buffer of that size. It is never touched and takes no memory, but makes V8 free the others at
 * the next request, which follows at once.
 */
export function received(buffer: ArrayBuffer | undefined): Uint8Array {
  if (!buffer) return NO_BYTES;
  if (buffer.byteLength < V8_THRESHOLD) uncollected += buffer.byteLength;
  if (uncollected >= COLLECT_EVERY) {
    uncollected = 0;
    for (const size of [V8_THRESHOLD, 100]) Buffer.allocUnsafeSlow(size);
  }
  return new Uint8Array(buffer);
}
