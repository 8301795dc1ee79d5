import { scpi } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, map, retry, take, timeout } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { toText } from '../src/ieee488/bytes.js';
import { at, bytes, scripted, TIMED_OUT } from './support.js';

const saying = (reply, eoi = true) => ({
  9: scripted((message, device) => (message === 'X' ? device.say(reply, eoi) : device.say('next\n'))),
});
const PAYLOAD = '\n\r\n#\n';

describe('queryBlock', () => {
  it.each([
    ['LF and EOI', `#15${PAYLOAD}\n`, true, 0],
    ['CR LF and EOI', `#15${PAYLOAD}\r\n`, true, 0],
    ['EOI on its last byte', `#15${PAYLOAD}`, true, 0],
    ['LF and no EOI', `#15${PAYLOAD}\n`, false, 0],
    ['nothing at its end', `#15${PAYLOAD}`, false, 100],
    ['a header before it', `:CURV #3005${PAYLOAD}\n`, true, 0],
    ['no length', `#0${PAYLOAD}\n`, true, 0],
    ["HP's header", `#A\x00\x05${PAYLOAD}`, true, 0],
  ])('reads a block with %s, and leaves nothing behind', (_, reply, eoi, frame) => {
    for (const readTermination of [undefined, '\n'])
      marbleTest(saying(reply, eoi), ({ board, expectObservable }) => {
        const device = board.device(9, { readTermination });
        const both = concat(device.queryBlock('X', scpi.block('uint8')), device.query('Y'));
        expectObservable(both).toBe(`${frame}ms (ab|)`, { a: bytes(PAYLOAD), b: 'next' });
      });
  });

  it('is not ended by a length byte that equals the termination', () =>
    marbleTest(saying('#A\x00\n0123456789'), ({ board, expectObservable }) => {
      expectObservable(board.device(9, { readTermination: '\n' }).queryBlock('X', scpi.block('uint8'))).toBe('(a|)', {
        a: bytes('0123456789'),
      });
    }));

  it.each([
    ['is cut short', '#15abc\n'],
    ['is text', '-113,"Undefined header"\n'],
    ['goes on', '#11a;#13b\nc\n'],
  ])('refuses a reply that %s, and leaves nothing behind', (_, reply) =>
    marbleTest(saying(reply), ({ board, expectObservable }) => {
      expectObservable(board.device(9).queryBlock('X', scpi.block('uint8'))).toBe('#', null, {
        name: 'DecodeError',
        reply: bytes(reply),
      });
      expectObservable(board.device(9).query('Y')).toBe('(a|)', { a: 'next' });
    }),
  );

  it('refuses a length beyond maxLength before it reads the payload', () =>
    marbleTest(saying('#9999999999abc\n'), ({ board, expectObservable }) => {
      const refusal = { data: bytes('#9999999999'), message: expect.stringContaining('maxLength') };
      expectObservable(board.device(9).queryBlock('X', scpi.block('uint8'))).toBe('#', null, refusal);
      expectObservable(board.device(9).query('Y')).toBe('(a|)', { a: 'next' });
    }));
});

describe('queryChunks', () => {
  const pieces = (device, options) =>
    device.queryChunks('X', options).pipe(map((chunk) => `${toText(chunk.bytes)} ${chunk.received}/${chunk.total}`));
  const slow = (reply, eoi?) => simulate(saying(reply, eoi), { bytesPerSecond: 1000 });

  it('emits pieces with progress, and times each by itself', () =>
    marbleTest(slow('#210abcdefghij\n'), ({ board, expectObservable }) => {
      const values = { a: '#210ab 6/14', b: 'cdefgh 12/14', c: 'ij 14/14', d: '\n 15/14' };
      expectObservable(pieces(board.device(9), { chunkSize: 6, timeout: 9 })).toBe('8ms a 5ms b-c(d|)', values);
    }));

  it('does not take a termination inside a block for its end', () =>
    marbleTest(saying('#13\n\n\n\n', false), ({ board, expectObservable }) => {
      expectObservable(pieces(board.device(9), { readTermination: '\n' })).toBe('(ab|)', {
        a: '#13\n\n\n 6/6',
        b: '\n 7/6',
      });
    }));

  it('passes on what a talker without EOI sends, and fails when it falls silent', () =>
    marbleTest(saying('abcde', false), ({ board, expectObservable }) => {
      const values = { a: 'abc 3/undefined', b: 'de 5/undefined' };
      expectObservable(pieces(board.device(9), { chunkSize: 3, timeout: 20 })).toBe(
        'a 19ms b 19ms #',
        values,
        TIMED_OUT,
      );
    }));

  it('stops at a given length', () =>
    marbleTest(saying('abcde', false), ({ board, expectObservable }) => {
      expectObservable(pieces(board.device(9), { chunkSize: 3, length: 5 })).toBe('(ab|)', {
        a: 'abc 3/5',
        b: 'de 5/5',
      });
    }));

  it('that is left half-way gives its rest to nobody', () =>
    marbleTest(saying('abcdefgh\n'), ({ board, expectObservable }) => {
      const device = board.device(9);
      expectObservable(concat(pieces(device, { chunkSize: 2 }).pipe(take(1)), device.query('Y'))).toBe('(ab|)', {
        a: 'ab 2/undefined',
        b: 'next',
      });
    }));
});

describe('what is left of a long reply does not answer the next query', () => {
  const late = {
    9: scripted((message, device) =>
      message === 'X' ? device.after(30, () => device.say('#16ab\n4.2\n')) : device.say('next\n'),
    ),
  };
  const block = (device) => device.queryBlock('X', scpi.block('uint8'));

  it.each([
    ['an abandoned block', (device) => block(device).pipe(timeout(20))],
    ['abandoned chunks', (device) => device.queryChunks('X').pipe(timeout(20))],
    ["a retried block's surplus", (device) => block(device).pipe(timeout(20), retry(1))],
    ['chunks of a given length', (device) => device.queryChunks('X', { length: 2, readTermination: '' })],
  ])('after %s', (_, operation) =>
    marbleTest(late, ({ board, expectObservable }) => {
      const device = board.device(9, { readTermination: '\n' });
      operation(device).subscribe({ error: () => undefined });
      expectObservable(at(100, device.query('Y'))).toBe('100ms (a|)', { a: 'next' });
    }),
  );
});
