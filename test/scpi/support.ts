import { expect } from 'vitest';
import { DecodeError, decodeReply } from '../../src/scpi/decode.js';

export const SEEDED = { seed: 488, numRuns: 300 };

export const bytes = (text) => new Uint8Array(Buffer.from(text, 'latin1'));

export const decode = (codec, reply) => decodeReply(codec, reply);

/** Asserts that the codec refuses the reply, without throwing, and gives the error's message. */
export function refusal(codec, reply) {
  expect(codec.decode(reply)).toMatchObject({ _tag: 'Left' });
  try {
    return expect.unreachable(String(decodeReply(codec, reply)));
  } catch (error) {
    expect(error).toBeInstanceOf(DecodeError);
    return error.message;
  }
}
