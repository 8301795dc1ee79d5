import { scpi } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, concatMap, map, reduce, timer } from 'rxjs';
import { describe, it } from 'vitest';
import { toText } from '../src/ieee488/bytes.js';
import { at, bytes, scripted } from './support.js';

const saying = (reply, eoi = true) => ({
  9: scripted((message, device) => (message === 'X' ? device.say(reply, eoi) : device.say('next\n'))),
});
const joined = reduce((all, chunk) => all + toText(chunk.bytes), '');
const READERS = {
  queryChunks: (device, options?) => device.queryChunks('X', options).pipe(joined),
  'small chunks': (device) => device.queryChunks('X', { chunkSize: 3 }).pipe(joined),
  queryBlock: (device) => device.queryBlock('X', toText),
  readBytes: (device, options?) =>
    device.write('X').pipe(
      concatMap(() => device.readBytes(options)),
      map(toText),
    ),
};

/** The reader gives this at that frame, and the next query gets its own reply. */
const expectRead = (bench, read, a, frame = 0) =>
  marbleTest(bench, ({ board, expectObservable }) => {
    const device = board.device(9, { readTermination: '\n' });
    expectObservable(concat(read(device), device.query('Y'))).toBe(`${frame}ms (ab|)`, { a, b: 'next' });
  });

describe.each(Object.entries(READERS))('with a read termination, %s', (_, read) => {
  it.each([
    ['a block', '#13a\nc\n'],
    ['a second block', '#13abc;#13d\nf\n'],
    ['a third block after its header', '#11a,#11b;:CURV #12\n\n\n'],
    ['an indefinite block after a definite one', '#11a;#0b\nc\n'],
    ['the count of a % block', `CURVE %\n\n${'x'.repeat(0x0a0a)}`],
    ['data with no header', '\0d\0\n\xff\n\xfb'],
  ])('is not ended by an LF in %s', (_, reply) => expectRead(saying(reply), read, reply));

  it('ends binary data that has no EOI at the termination, once nothing follows', () =>
    expectRead(saying('\x80\x81\n', false), read, '\x80\x81\n', 100));

  it('ends a block that has no EOI at its terminator, at once', () =>
    expectRead(saying('#13abc\n', false), read, '#13abc\n'));
});

describe.each(['queryChunks', 'readBytes'])('%s', (name) => {
  it.each(['25.0 °C\n', 'DUTY 50 %\n', '%!PS\n'])('ends the text %j at the termination, at once', (reply) =>
    expectRead(saying(reply, false), READERS[name], reply),
  );

  it('stops at the first termination if told that the reply is text', () =>
    marbleTest(saying('\x80\n\x81\n'), ({ board, expectObservable }) => {
      const device = board.device(9, { readTermination: '\n' });
      expectObservable(READERS[name](device, { text: true })).toBe('(a|)', { a: '\x80\n' });
    }));
});

describe('chunks of a stated length', () => {
  it.each(['\0d\0\n\xff\xfb', 'A\nB\nCD', '\nABCDE', '#11a\nb'])('are all of %j', (reply) => {
    for (const chunkSize of [1, 100])
      expectRead(saying(reply), (device) => READERS.queryChunks(device, { length: 6, chunkSize }), reply);
  });

  it('wait for binary data that pauses after an LF', () => {
    const pausing = scripted((message, device) => {
      device.say(message === 'X' ? '\0\n' : 'next\n', false);
      if (message === 'X') device.after(500, () => device.say('ab'));
    });
    expectRead({ 9: pausing }, (device) => READERS.queryChunks(device, { length: 4 }), '\0\nab', 500);
  });

  it('end with a shorter line of text', () =>
    expectRead(saying('1.5\n', false), (device) => READERS.queryChunks(device, { length: 80 }), '1.5\n', 100));
});

describe('codecs of binary data', () => {
  it.each(['#11\n', '\n\n\n\n', 'a\nb\r'].flatMap((data) => ['', '\n'].map((ending) => [data, ending])))(
    'raw reads all of %j, and then %j',
    (data, ending) =>
      expectRead(saying(data + ending), (device) => device.queryBlock('X', scpi.raw('uint8', 4)), bytes(data)),
  );

  it('blocks reads each of several', () =>
    expectRead(saying('#12\n\n;#11\n\n'), (device) => device.queryBlock('X', scpi.blocks('uint8')), [
      bytes('\n\n'),
      bytes('\n'),
    ]));

  it.each(['queryBlock', 'queryOnSrq'])('blocks waits for a block that takes time, in %s', (method) => {
    const curve = (text) => timer(150).pipe(map(() => `#11${text}`));
    marbleTest({ 7: scpiInstrument({ commands: { 'CURV?': curve } }) }, ({ board, expectObservable }) => {
      const curves = board.device(7)[method]('CURV? a;CURV? b', scpi.blocks('uint8'));
      expectObservable(curves).toBe('300ms (a|)', { a: [bytes('a'), bytes('b')] });
    });
  });

  it('blocks takes no silence for the end of the reply', () =>
    marbleTest(saying('#11a', false), ({ board, expectObservable }) => {
      expectObservable(board.device(9).queryBlock('X', scpi.blocks('uint8'))).toBe('3s #', null, { code: 'EABO' });
    }));
});

describe('queryOnSrq with the codec of a block', () => {
  const scope = scpiInstrument({
    commands: { 'CURV?': () => timer(50).pipe(map(() => bytes('#13\x01\n\x03'))), 'ECHO?': (text) => text },
  });

  it('frees the bus, and then reads the block by its length', () =>
    marbleTest({ 7: scope, 8: scope }, ({ board, expectObservable }) => {
      const device = board.device(7, { readTermination: '\n' });
      expectObservable(device.queryOnSrq('CURV?', scpi.block('uint8'))).toBe('50ms (a|)', { a: bytes('\x01\n\x03') });
      expectObservable(at(10, board.device(8).query('ECHO? b'))).toBe('10ms (b|)');
    }));

  it('leaves no part of an abandoned block to the next query', () => {
    const queueing = scripted((message, device) =>
      message === 'X' ? device.after(50, () => device.say('#13\n1\n\n')) : device.say('b\n'),
    );
    marbleTest({ 7: queueing }, ({ board, expectObservable }) => {
      const device = board.device(7, { readTermination: '\n' });
      expectObservable(device.queryOnSrq('X', scpi.block('uint8'), { ready: 1 }), '^ 9ms !').toBe('-');
      expectObservable(at(200, device.query('Y'))).toBe('200ms (b|)');
    });
  });
});
