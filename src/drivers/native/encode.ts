import type { Call, Job } from '../../contract/contract.js';
import { type Op, OPS, type Port } from './addon.js';

const WORDS_PER_CALL = 3;
const NUMBER = Object.fromEntries(OPS.map((op, number) => [op, number])) as Readonly<Record<Op, number>>;

// The addon copies a job at once, so all boards can write theirs in the same place.
const commonWords = new Int32Array(64 * WORDS_PER_CALL);
const commonBytes = new Uint8Array(4096);

function firstArgument(call: Call): number {
  if ('data' in call) return call.data.length;
  if ('count' in call) return call.count;
  if ('value' in call) return call.value;
  return 'pad' in call ? call.pad : 0;
}

function secondArgument(call: Call): number {
  if ('eoi' in call) return Number(call.eoi);
  if ('eos' in call) return call.eos;
  return 'sad' in call ? call.sad : 0;
}

/** Hands a whole job to the I/O thread. */
export function submit(port: Port, { calls, closing, timeout }: Job): void {
  let size = closing?.length ?? 0;
  for (const call of calls) if ('data' in call) size += call.data.length;
  const length = (calls.length + 1) * WORDS_PER_CALL;
  const words = length > commonWords.length ? new Int32Array(length) : commonWords;
  const bytes = size > commonBytes.length ? new Uint8Array(size) : commonBytes;

  let word = 0;
  let byte = 0;
  for (const call of calls) {
    words[word++] = NUMBER[call.name === 'ibrd' && call.ready ? 'readReady' : call.name];
    words[word++] = Math.min(firstArgument(call), 2 ** 31 - 1);
    words[word++] = secondArgument(call);
    if (!('data' in call)) continue;
    bytes.set(call.data, byte);
    byte += call.data.length;
  }
  if (closing) {
    words[word++] = NUMBER.closing;
    words[word++] = closing.length;
    words[word++] = 0;
    bytes.set(closing, byte);
  }
  port.submit(words, word / WORDS_PER_CALL, bytes, Math.max(timeout, 0));
}
