import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { isLeft, right } from 'fp-ts/lib/Either.js';
import { Command, openBoard, Status, Timeout } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { filter, firstValueFrom } from 'rxjs';
import { describe, expect, test, type TestContext } from 'vitest';
import { encodeReply, MAX_DATA, type Request, RequestReader, VERSION } from '../../src/protocols/ni488/wire.js';
import { CALLS } from '../../src/serve/ni488/calls.js';
import { serveNi488 } from '../../src/serve/ni488/server.js';
import { scratch } from '../cli/support.js';
import { startCaller } from './calls.js';

const SEED = { seed: 488 };
const REPLY_SIZE = 20;

function encode(
  { call = '', descriptor = 0, first = 0, second = 0, data = new Uint8Array() }: Partial<Request>,
  { version = VERSION, length = data.length } = {},
) {
  const header = Buffer.alloc(32);
  header.writeInt32BE(version);
  header.write(call, 4, 12, 'latin1');
  [descriptor, first, second, length].forEach((field, place) => header.writeInt32BE(field, 16 + 4 * place));
  return Buffer.concat([header, data]);
}

const FIND = { call: 'ibfind', data: Buffer.from('gpib0') };

describe('the parser', () => {
  test('puts a request together however it is cut', () => {
    const request = fc.record({
      call: fc.stringMatching(/^[a-z]{0,12}$/),
      descriptor: fc.integer(),
      first: fc.integer(),
      second: fc.integer(),
      data: fc.uint8Array({ maxLength: 80 }),
    });
    const reader = new RequestReader();
    fc.assert(
      fc.property(request, fc.integer({ min: 1, max: 60 }), (sent, step) => {
        const bytes = encode(sent);
        const results = [];
        for (let start = 0; start < bytes.length; start += step)
          results.push(reader.push(bytes.subarray(start, start + step)));
        const last = results.pop()!;
        expect(results).toEqual(results.map(() => right(undefined)));
        expect(isLeft(last) || { ...last.right, data: Uint8Array.from(last.right!.data) }).toEqual({ ...sent });
      }),
      SEED,
    );
  });

  test('gives a value or a refusal for any bytes', () => {
    const chunk = fc.tuple(fc.constantFrom(0, 4, 28, 31), fc.uint8Array({ maxLength: 70 }));
    fc.assert(
      fc.property(fc.array(chunk), (chunks) => {
        const reader = new RequestReader();
        for (const [kept, rest] of chunks) {
          const result = reader.push(Buffer.concat([encode({}).subarray(0, kept), rest]));
          if (isLeft(result)) return /\.$/.test(result.left);
          expect(result.right?.data.length ?? 0).toBeLessThanOrEqual(101 * chunks.length);
        }
      }),
      { ...SEED, numRuns: 1000 },
    );
  });

  test.for([
    [{ version: 7 }, /version.*npm rebuild/],
    [{ length: -1 }, /length/],
    [{ length: MAX_DATA + 1 }, /length.*268435456/],
  ] as const)('refuses %o', ([header, message]) => {
    expect(new RequestReader().push(encode({}, header))).toMatchObject({ left: expect.stringMatching(message) });
  });

  test('allocates nothing for a length that is only announced', () => {
    const before = process.memoryUsage().arrayBuffers;
    const readers = Array.from({ length: 100 }, () => new RequestReader());
    for (const reader of readers) expect(reader.push(encode({}, { length: MAX_DATA }))).toEqual(right(undefined));
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(MAX_DATA);
  });
});

describe('the server', () => {
  async function serve({ onTestFinished }: TestContext) {
    const bus = simulate({ 22: scpiInstrument({}) });
    const board = openBoard(bus.board());
    const errors: Error[] = [];
    const server = await serveNi488({ gpib0: board }, { onError: (error) => errors.push(error) });
    onTestFinished(() => server.close().then(() => board.close()));
    const dial = () => connect(server.path).on('error', () => undefined);
    return { bus, server, errors, dial };
  }

  async function ask(socket: Socket, request: Partial<Request>) {
    socket.write(encode(request));
    const [bytes] = await once(socket, 'data');
    expect(bytes.length).toBe(REPLY_SIZE + bytes.readInt32BE(16));
    return { ibsta: bytes.readInt32BE(0), value: bytes.readInt32BE(12) };
  }

  test('is private to the user, and leaves nothing behind', async (context) => {
    const { server, dial } = await serve(context);
    expect([dirname(server.path), server.path].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
    const socket = dial();
    await ask(socket, FIND);
    await Promise.all([server.close(), once(socket, 'close')]);
    expect(existsSync(dirname(server.path))).toBe(false);
  });

  test('hangs up on nonsense and on a request out of turn, and serves the next', async (context) => {
    const { errors, dial } = await serve(context);
    const descriptor = (await ask(dial(), FIND)).value;
    const wait = encode({ call: 'ibwait', descriptor, first: Status.SRQI });
    for (const bytes of [Buffer.alloc(64, 'GET /'), Buffer.concat([wait, wait])]) {
      const socket = dial();
      socket.write(bytes);
      await once(socket, 'close');
    }
    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringMatching(/version/),
      expect.stringMatching(/before the reply/),
    ]);
    expect((await ask(dial(), { call: 'ibsic', descriptor })).ibsta & Status.CIC).toBe(Status.CIC);
  });

  test("answers the first release's library, of which a program may hold a copy", async (context) => {
    const { dial } = await serve(context);
    const socket = dial();
    socket.write(Buffer.from(`00048801696266696e64${'00'.repeat(18)}000000056770696230`, 'hex'));
    const descriptor = (await once(socket, 'data'))[0].readInt32BE(12);
    await ask(socket, { call: 'ibtmo', descriptor, first: Timeout.T100ms });
    for (const call of ['ibsic', 'testsrq', 'waitsrq', 'spoll', 'dvclr', 'dvrsp'])
      expect([call, (await ask(socket, { call, descriptor, first: 22 })).ibsta & Status.ERR]).toEqual([call, 0]);
  });

  test('closes the serial poll of a program that dies in it', async (context) => {
    const { bus, dial } = await serve(context);
    const [descriptor, socket] = [(await ask(dial(), FIND)).value, dial()];
    await ask(socket, { call: 'ibsic', descriptor });
    await ask(socket, { call: 'ibtmo', descriptor, first: Timeout.TNONE });
    const sent = (byte: number) => firstValueFrom(bus.trace$.pipe(filter(({ bytes }) => bytes.includes(byte))));
    socket.write(encode({ call: 'spoll', descriptor, first: 7 }));
    await sent(Command.SPE);
    socket.destroy();
    expect([...(await sent(Command.SPD)).bytes]).toEqual([Command.SPD, Command.UNT]);
  });

  test.for([
    ['board', FIND],
    ['device', { call: 'ibdev', data: new Uint8Array(Int32Array.of(22, 0, Timeout.T1ms, 1, 0).buffer) }],
  ] as const)('answers any call on a %s, and never with a fault of its own', async ([, opening], context) => {
    const { errors, dial } = await serve(context);
    const [descriptor, socket] = [(await ask(dial(), opening)).value, dial()];
    const number = fc.oneof(fc.integer({ min: -1, max: 0x26 }), fc.integer({ min: 0, max: 0xffff }), fc.integer());
    const names = fc.constantFrom(...CALLS.keys(), 'ibstop', 'ibsic', 'ibdev', 'constructor', '');
    const list = fc
      .array(fc.constantFrom(0, 22, 0x6016, 31))
      .map((packed) => new Uint8Array(Uint16Array.from(packed).buffer));
    const request = fc.record({ call: names, first: number, second: number, data: fc.oneof(fc.uint8Array(), list) });
    for (const { call, first, ...rest } of fc.sample(request, { ...SEED, numRuns: 1000 })) {
      await ask(socket, { call: 'ibtmo', descriptor, first: Timeout.T1ms });
      await ask(socket, { call, descriptor, first: call === 'ibwait' ? first | Status.TIMO : first, ...rest });
    }
    expect(errors.filter(({ message }) => message.includes('EDVR'))).toEqual([]);
  });
});

test.for([5, -1, 2 ** 31 - 1])('the library refuses a reply of %i bytes for a buffer of 4', async (length, context) => {
  const path = join(scratch(context), 'socket');
  const liar = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .on('data', (request) => {
        const reply = encodeReply({ ibsta: Status.CMPL, data: Buffer.from(request.includes('ibrd') ? 'fives' : '') });
        if (request.includes('ibrd')) reply.writeInt32BE(length, 16);
        socket.write(reply);
      }),
  );
  await once(liar.listen(path), 'listening');
  context.onTestFinished(() => void liar.close());
  const { call, find } = await startCaller(context, { RX_GPIB_SOCKET: path });
  expect(await call('ibrd', await find(), 4)).toMatchObject({ error: 'EDVR', ibcnt: constants.errno.EPROTO });
});
