import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import type { Device } from 'rx-gpib';
import { concatMap, type Observable } from 'rxjs';
import { describe, expect, it, type TestContext } from 'vitest';
import { carriesData, Parser } from '../../src/protocols/hislip/messages.js';
import { type Frame, frame, onFrames, serveHislip, size } from './emulator/hislip.js';
import { listen } from './emulator/listener.js';
import { BRIEF, errorOf, get, meterBus, open } from './support.js';

const [DATA, END, ANY_ID, FIRST_ID] = [6, 7, 0xffffffff, 0xffffff00];

type Script = (message: Frame & { text: string }, channels: { sync: Socket; async: Socket }) => unknown;

/** A server that opens a session under ugpibd's vendor id, answers `SAY? x` with x, and leaves all else to the script. */
async function peer(context: TestContext, script: Script = () => undefined, overlapped = false) {
  const heard: Frame[] = [];
  const channels = {} as Parameters<Script>[1];
  const listener = await listen((socket) =>
    onFrames(socket, (message) => {
      const text = String(message.payload).trim();
      heard.push(message);
      if (message.type === 0) (channels.sync = socket).write(frame(1, Number(overlapped), 0x0100_0000));
      else if (message.type === 17) (channels.async = socket).write(frame(18, 0, 0xbeef));
      else if (message.type === 15) socket.write(frame(16, 0, 0, size(48)));
      else if (text.startsWith('SAY? ')) socket.write(frame(END, 0, message.parameter, text.slice(5)));
      else script({ ...message, text }, channels);
    }),
  );
  context.onTestFinished(async () => void (await listener.close()));
  return { heard, listener, channels, device: open(context, `TCPIP::127.0.0.1::hislip0,${listener.port}::INSTR`) };
}

describe.concurrent('HiSLIP', () => {
  it('numbers its messages, keeps to the size limit, and tells once of each reply that was read', async (context) => {
    const { device, heard } = await peer(context, ({ type }, { async }) => type === 21 && async.write(frame(22, 4)));
    await get(device.query('SAY? a'));
    await get(device.write('x'.repeat(40)));
    await get(device.query('SAY? b'));
    expect((await get(device.serialPoll())).byte).toBe(4);
    await get(device.trigger());
    await device.close();
    expect(String(heard[0].payload)).toBe('hislip0');
    expect(heard.slice(3).map((one) => [one.type, one.control, one.parameter - FIRST_ID, one.payload.length])).toEqual([
      [END, 0, 0, 7],
      [DATA, 1, 2, 32],
      [END, 0, 4, 9],
      [END, 0, 6, 7],
      [21, 1, 6, 0],
      [12, 0, 8, 0],
    ]);
  });

  it('goes on when its ids wrap around', async (context) => {
    const { device } = await peer(context);
    for (let count = 0; count < 140; count++) expect(await get(device.query(`SAY? ${count}`))).toBe(String(count));
  });

  it('drops a late reply by its id, with the pieces that bore none', async (context) => {
    const { device, listener } = await peer(context, ({ text, parameter: id }, { sync, async }) => {
      if (text !== 'NEXT?') return;
      async.write(frame(14, 0, id));
      const old = [frame(DATA, 0, ANY_ID, 'o'), frame(END, 0, id - 2, 'ld'), frame(DATA, 0, ANY_ID, 'x'), frame(13)];
      sync.write(Buffer.concat([...old, frame(DATA, 0, ANY_ID, 'n'), frame(DATA, 0, id, 'e'), frame(END, 0, id, 'w')]));
    });
    await errorOf(device.query('SLOW?', BRIEF));
    expect([await get(device.query('NEXT?')), listener.connections]).toEqual(['new', 2]);
  });

  it('passes on a long reply that bears no id, and fails if that proves to be an old one', async (context) => {
    const { device } = await peer(context, ({ text, parameter: id }, { sync }) => {
      sync.write(frame(DATA, 0, ANY_ID, Buffer.alloc(3e6, 'x')));
      sync.write(frame(END, 0, text === 'OWN?' ? id : id - 2, 'y'));
    });
    expect(await get(device.query('OWN?'))).toHaveLength(3e6 + 1);
    expect((await errorOf(device.query('OLD?'))).message).toContain('earlier query');
  });

  it('in overlapped mode reads replies in turn whatever their ids, and connects anew after a timeout', async (context) => {
    const stalled = new Set<Socket>();
    const script: Script = ({ text }, { sync }) =>
      text === 'SLOW?' ? stalled.add(sync) : sync.write(frame(END, 0, 7, stalled.has(sync) ? 'old' : text));
    const { device, heard } = await peer(context, script, true);
    for (const query of ['A?', 'B?']) await get(device.write(query));
    expect([await get(device.read()), await get(device.read())]).toEqual(['A?', 'B?']);
    await errorOf(device.query('SLOW?', BRIEF));
    expect(await get(device.query('C?'))).toBe('C?');
    expect(heard.map(({ type }) => type)).not.toContain(19);
  });

  it('discards what crosses a clear, and takes the mode that follows it', async (context) => {
    const { device, heard } = await peer(context, ({ type, text }, { sync, async }) => {
      if (type === 19) async.write(frame(23));
      if (type === 8) sync.write(Buffer.concat([frame(END, 0, FIRST_ID, 'old'), frame(3), frame(9, 1)]));
      if (text === 'A?') sync.write(frame(END, 0, 99, 'new'));
    });
    await get(device.query('SAY? a'));
    await get(device.clear());
    expect(await get(device.query('A?'))).toBe('new');
    expect(heard.at(-1)).toMatchObject({ parameter: FIRST_ID, control: 0 });
  });

  it("fails a query with the server's Error, as ugpibd sends for a silent instrument", async (context) => {
    const { device } = await peer(context, (_, { sync }) => sync.write(frame(3, 0, 0, 'timeout')));
    const error = await errorOf(device.query('MUTE?'));
    expect([error.code, error.reason]).toEqual(['EABO', 'The HiSLIP server reports an error: "timeout".']);
    expect(await get(device.query('SAY? next', { recover: 'none' }))).toBe('next');
    const warning = get(device.board.warnings$);
    await get(device.write('NOTE'));
    expect((await warning).message).toContain('"timeout"');
  });

  it('fails a reply that ugpibd has cut at 64 KiB and marked as ended', async (context) => {
    const { device } = await peer(context, ({ text, parameter: id }, { sync }) =>
      sync.write(frame(END, 0, id, 'x'.repeat(65_535) + (text === 'CUT?' ? 'x' : '\n'))),
    );
    expect(await get(device.query('WHOLE?'))).toHaveLength(65_535);
    expect((await errorOf(device.query('CUT?'))).message).toContain('cuts a reply after 65536 bytes');
  });

  it('delivers a request that the poll after it no longer shows, as on ugpibd', async (context) => {
    const { device } = await peer(context, ({ type }, { async }) =>
      async.write(type === 21 ? frame(22, 0x20) : frame(20, 0x60)),
    );
    await get(device.write('*OPC'));
    expect((await get(device.serviceRequests$)).byte).toBe(0x60);
  });

  it('keeps the request in a status byte that comes too late for its poll', async (context) => {
    let polls = 0;
    const { device, channels } = await peer(context, (_, { async }) => polls++ > 0 && async.write(frame(22, 0)));
    await errorOf(device.serialPoll(BRIEF));
    channels.async.write(frame(22, 0x41));
    expect((await get(device.serviceRequests$)).byte).toBe(0x41);
  });

  it.for<[string, (device: Device) => Observable<string>]>([
    ['queryOnSrq', (device) => device.queryOnSrq('SLOW?')],
    [
      'a wait by hand',
      (device) =>
        device.write('SLOW?').pipe(
          concatMap(() => device.serviceRequests$),
          concatMap(() => device.read()),
        ),
    ],
  ])('takes no line for stuck while a query holds up the polls of %s, as on ugpibd', async ([, ask], context) => {
    let finish: (() => unknown) | undefined;
    const { device } = await peer(context, ({ type, text, parameter: id }, { sync, async }) => {
      if (text === '*SRE?') sync.write(frame(END, 0, id, '0'));
      if (type === 21 && !finish) async.write(frame(22, 0x10));
      if (text !== 'SLOW?') return;
      finish = () => {
        finish = undefined;
        sync.write(frame(END, 0, id, 'done'));
        async.write(Buffer.concat([frame(20, 0x50), frame(22, 0x50)]));
      };
    });
    const [warnings, failures]: string[][] = [[], []];
    device.board.warnings$.subscribe(({ message }) => warnings.push(message));
    device.board.trace$.subscribe(({ operation, error }) => error && failures.push(operation));
    const reply = get(ask(device));
    await context.expect.poll(() => failures).toContain('srqPoll');
    await sleep(400);
    expect([warnings, failures]).toEqual([[], ['srqPoll']]);
    finish!();
    expect([await reply, warnings]).toEqual(['done', []]);
  });

  it('warns of a poll that stays unanswered, and delivers the request that waited for it', async (context) => {
    let polls = 0;
    const { device, channels } = await peer(context, (_, { async }) => polls++ > 0 && async.write(frame(22, 0)));
    await errorOf(device.serialPoll(BRIEF));
    const request = get(device.serviceRequests$);
    channels.async.write(frame(20, 0x41));
    expect((await get(device.board.warnings$)).message).toContain('left a serial poll unanswered for 10 s');
    channels.async.write(frame(22, 0));
    expect((await request).byte).toBe(0x41);
  });

  it('shows MAV for a reply that has come, although the server does not', async (context) => {
    const { device } = await peer(context, (_, { async }) => async.write(frame(22, 0)));
    await get(device.write('SAY? a'));
    await context.expect.poll(async () => (await get(device.serialPoll())).mav).toBe(true);
  });

  it('is ECAP for a request that the server does not know, and refuses a message that it does not', async (context) => {
    const { device, heard } = await peer(context, ({ type }, { async }) => {
      if (type === 10) async.write(Buffer.concat([frame(200, 0, 0, 'x'.repeat(5000)), frame(3, 1)]));
    });
    expect((await errorOf(device.local())).code).toBe('ECAP');
    await context.expect.poll(() => heard.at(-1)).toMatchObject({ type: 3, control: 3 });
  });

  it.for<[string, (id: number) => Uint8Array | string, string]>([
    ['a fatal error', () => frame(2, 4, 0, 'full'), 'too many clients: "full"'],
    ['another protocol', () => 'HTTP/1.1 400', 'is not HiSLIP'],
    ['a cut message', (id) => frame(END, 0, id, '1.2', 5n), 'was closed'],
    ['an endless message', (id) => frame(END, 0, id, '1.2', 2n ** 64n - 1n), 'was closed'],
  ])('fails the query on %s', async ([, bytes, reason], context) => {
    const { device } = await peer(context, ({ parameter }, { sync }) => sync.end(bytes(parameter)));
    const error = await errorOf(device.query('A?'));
    expect([error.code, error.message]).toEqual(['EDVR', expect.stringContaining(reason)]);
  });

  it('gives the cause when the server refuses the opening', async (context) => {
    const listener = await listen((socket) => socket.once('data', () => socket.write(frame(2, 3, 0, 'no such name'))));
    context.onTestFinished(async () => void (await listener.close()));
    const device = open(context, `TCPIP::127.0.0.1::hislip7,${listener.port}::INSTR`);
    expect((await errorOf(device.query('A?'))).message).toContain('a bad opening: "no such name"');
  });

  it('finds a request that stood before it connected, and polls for it only when asked for requests', async (context) => {
    const { bus, station } = meterBus();
    const server = await serveHislip(bus);
    context.onTestFinished(async () => void (await server.close()));
    await station.write(Buffer.from('*ESE 1;*SRE 32;*OPC\n'), true, context.signal);
    const device = open(context, server.resource(22));
    const operations: string[] = [];
    device.board.trace$.subscribe(({ operation }) => operations.push(operation));
    await get(device.board.srq$);
    await get(device.write('NOTE'));
    await server.settled();
    expect([operations, station.requestsService]).toEqual([['write'], true]);
    expect((await get(device.serviceRequests$)).byte).toBe(0x60);
  });
});

describe('the parser of HiSLIP', () => {
  const parse = (stream: Uint8Array, step: number) => {
    const parser = new Parser();
    const messages: [number, number, string][] = [];
    let payload = '';
    for (let start = 0; start < stream.length; start += step)
      for (const part of parser.parse(stream.subarray(start, start + step))) {
        payload += Buffer.from(part.payload).toString('hex');
        if (part.last) messages.push([part.type, part.parameter, payload]);
        if (part.last) payload = '';
      }
    return { messages, broken: parser.broken };
  };
  const payloads = fc.uint8Array({ maxLength: 400, size: 'max' });
  const frames = fc.array(fc.tuple(fc.constantFrom(3, DATA, END, 22, 200), fc.nat(), payloads));
  const step = fc.integer({ min: 1, max: 500 });

  it('gives the same messages wherever the stream is cut', () => {
    const property = fc.property(frames, step, (sent, length) => {
      const stream = Buffer.concat(sent.map(([type, id, payload]) => frame(type, 0, id, payload)));
      const kept = sent.map(([type, id, all]) => [
        type,
        id,
        Buffer.from(all).toString('hex', 0, carriesData(type) ? 400 : 256),
      ]);
      expect(parse(stream, length)).toEqual({ messages: kept, broken: false });
    });
    fc.assert(property, { seed: 488, numRuns: 300 });
  });

  it('takes any bytes, and gives no more than it took', () => {
    const junk = fc.array(fc.oneof(fc.uint8Array(), fc.constant(frame(END).subarray(0, 15)), fc.constant(frame(3))));
    const property = fc.property(junk, step, (pieces, length) => {
      const stream = Buffer.concat(pieces);
      const parsed = parse(stream, length);
      expect(parsed).toEqual(parse(stream, stream.length));
      expect(parsed.messages.reduce((sum, [, , hex]) => sum + 16 + hex.length / 2, 0)).toBeLessThanOrEqual(
        stream.length,
      );
    });
    fc.assert(property, { seed: 488, numRuns: 2000 });
  });
});
