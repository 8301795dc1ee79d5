import type { Socket } from 'node:net';
import fc from 'fast-check';
import { scpi } from 'rx-gpib';
import { toArray } from 'rxjs';
import { describe, expect, it, type TestContext } from 'vitest';
import { Lines } from '../../src/drivers/socket/lines.js';
import { toBytes, toText } from '../../src/ieee488/bytes.js';
import { listen } from './emulator/listener.js';
import { BRIEF, errorOf, get, open } from './support.js';

/** `SAY? x` is answered with x, in which `|` stands for a line feed. Other lines go to `hear`. */
async function peer(context: TestContext, hear?: (line: string, socket: Socket) => unknown, greeting = '') {
  const heard: string[] = [];
  const listener = await listen((socket) => {
    socket.write(greeting);
    socket.setEncoding('latin1').on('data', (text: string) => {
      for (const line of text.split('\n').slice(0, -1)) {
        heard.push(line);
        if (line.startsWith('SAY? ')) socket.write(`${line.slice(5).replaceAll('|', '\n')}\n`, 'latin1');
        else hear?.(line, socket);
      }
    });
  });
  context.onTestFinished(async () => void (await listener.close()));
  const resource = `TCPIP::127.0.0.1::${listener.port}::SOCKET`;
  return { listener, heard, resource, device: open(context, resource) };
}

describe.concurrent('a raw socket', () => {
  it.for([
    ['1.5\r', '1.5'],
    ['#15a|b|c', '#15a\nb\nc'],
    [':CURVE #12||', ':CURVE #12\n\n'],
    ['1,#11|;#11|', '1,#11\n;#11\n'],
    ['Error #12', 'Error #12'],
    ['-1,"a,#19"', '-1,"a,#19"'],
    ['#H1F', '#H1F'],
  ])('ends the reply %j at the line feed that is outside a block', async ([said, reply], context) => {
    const { device, listener } = await peer(context);
    expect([await get(device.query(`SAY? ${said}`)), await get(device.query('SAY? next'))]).toEqual([reply, 'next']);
    expect(listener.connections).toBe(1);
  });

  it('reads binary data by its count, and text to the termination that is given', async (context) => {
    const { device } = await peer(context);
    expect([...(await get(device.queryBlock('SAY? |a|b', scpi.raw('uint8', 4))))]).toEqual([10, 97, 10, 98]);
    expect(await get(device.query('SAY? a|b\r', { readTermination: '\r\n' }))).toBe('a\nb');
    expect(await get(device.query('SAY? a|b>', { readTermination: '>' }))).toBe('a\nb');
    expect(await get(device.query('SAY? next'))).toBe('next');
  });

  it.for(['1.5', '#12||;#11|', 'CURVE #15a|b|c', 'CURVE %\0\x03||\xe9'])(
    'reads all the bytes of %j',
    async (said, context) => {
      const { device } = await peer(context);
      const whole = `${said.replaceAll('|', '\n')}\n`;
      const chunks = await get(device.queryChunks(`SAY? ${said}`).pipe(toArray()));
      expect(chunks.map(({ bytes }) => toText(bytes)).join('')).toBe(whole);
      await get(device.write(`SAY? ${said}`));
      expect(toText(await get(device.readBytes()))).toBe(whole);
      expect(await get(device.query('SAY? next'))).toBe('next');
    },
  );

  it.for(['#19a', '#0ab'])('does not take the raw data %j for a header', async (data, context) => {
    const { device } = await peer(context);
    expect(toText(await get(device.queryBlock(`SAY? ${data}`, scpi.raw('uint8', 4))))).toBe(data);
    expect(await get(device.query('SAY? next'))).toBe('next');
  });

  it('fails on a block of indefinite length, whose end it cannot see', async (context) => {
    const { device } = await peer(context);
    expect((await errorOf(device.queryBlock('SAY? #0a|b', scpi.block('uint8'), BRIEF))).code).toBe('EABO');
    expect(await get(device.query('SAY? next', { recover: 'none' }))).toBe('next');
  });

  it('never gives a late reply to the next query', async (context) => {
    const late = new Set<Socket>();
    const { device, resource } = await peer(context, (line, socket) =>
      line === 'SLOW?' ? late.add(socket) : socket.write(late.has(socket) ? 'old\nnew\n' : 'new\n'),
    );
    const error = await errorOf(device.query('SLOW?', BRIEF));
    expect(error).toMatchObject({ code: 'EABO', transient: true });
    expect(error.message).toContain(`query at ${resource} failed`);
    expect(await get(device.query('FAST?'))).toBe('new');
  });

  it('takes neither a greeting nor a second line for a reply, and keeps queries that are read in turn', async (context) => {
    const { device } = await peer(context, undefined, 'Welcome\nSCPI> ');
    expect(await get(device.query('SAY? one|two'))).toBe('one');
    for (const word of ['a', 'b']) expect(await get(device.query(`SAY? ${word}`))).toBe(word);
    for (const word of ['c', 'd']) await get(device.write(`SAY? ${word}`));
    expect([await get(device.read()), await get(device.read())]).toEqual(['c', 'd']);
  });

  it('fails a reply that the link cuts, and comes back', async (context) => {
    const { device } = await peer(context, (_, socket) => socket.end('1.23'));
    expect(await errorOf(device.query('CUT?'))).toMatchObject({ code: 'EDVR', transient: true });
    await context.expect.poll(() => get(device.query('SAY? next', { recover: 'none' })).catch(String)).toBe('next');
  });

  it('refuses what it cannot carry, and sends nothing in its place', async (context) => {
    const { device, heard } = await peer(context);
    const operations = [device.serialPoll(), device.clear(), device.trigger(), device.remote(), device.local()];
    for (const operation of [...operations, device.queryOnSrq('A?'), device.serviceRequests$, device.board.ibsic()])
      expect((await errorOf(operation)).code).toBe('ECAP');
    await get(device.query('SAY? x'));
    expect(heard).toEqual(['SAY? x']);
  });

  it('after a write that stalled sends nothing until a clear, which connects anew', async (context) => {
    const { device, listener } = await peer(context);
    await get(device.query('SAY? x'));
    for (const socket of listener.sockets) socket.pause();
    expect(await errorOf(device.write(new Uint8Array(2 ** 26), BRIEF))).toMatchObject({ remedy: 'clear' });
    expect(await errorOf(device.write('NOTE'))).toMatchObject({ remedy: 'clear' });
    await get(device.clear());
    expect([await get(device.query('SAY? next')), listener.connections]).toEqual(['next', 2]);
  });

  it('stops taking bytes from a peer that floods it', async (context) => {
    const { device, listener } = await peer(context, (_, socket) => socket.write(Buffer.alloc(2 ** 26, 'x')));
    await get(device.write('FLOOD'));
    await context.expect.poll(() => [...listener.sockets][0].writableLength).toBeGreaterThan(0);
    await new Promise((resolve) => setTimeout(resolve, 500));
    expect([...listener.sockets][0].writableLength).toBeGreaterThan(0);
    expect(await get(device.query('SAY? next'))).toBe('next');
  });

  it('is split the same wherever the stream is cut, and loses no byte', () => {
    const text = fc.array(fc.constantFrom(...'#0129,;": \nA')).map((characters) => characters.join(''));
    const split = (chunks: string[]) => {
      const lines = new Lines();
      const pieces = chunks.flatMap((chunk) => [...lines.split(toBytes(chunk))]);
      return pieces.map(({ data, end }) => toText(data) + (end ? '<END>' : '')).join('');
    };
    const property = fc.property(fc.array(fc.oneof(text, fc.string())), (chunks) => {
      expect(split(chunks)).toBe(split([chunks.join('')]));
      expect(split(chunks).replaceAll('\n<END>', '\n')).toBe(chunks.join(''));
    });
    fc.assert(property, { seed: 488, numRuns: 2000 });
  });
});
