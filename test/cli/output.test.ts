import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { lossyWriter } from '../../src/cli/output.js';

it('lines that nobody reads take 1 MiB at most, and those left out are counted', async () => {
  const stream = new PassThrough();
  const write = lossyWriter(stream as never, (count) => String(count));
  for (let line = 0; line < 5000; line++) write('x'.repeat(1023));
  expect(stream.writableLength).toBeLessThanOrEqual(2 ** 20);

  const all = text(stream);
  while (stream.writableLength > 0) await turn();
  write('after');
  stream.end();
  const lines = (await all).trimEnd().split('\n');
  expect(lines.pop()).toBe('after');
  expect(Number(lines.pop()) + lines.length).toBe(5000);
});
