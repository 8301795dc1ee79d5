import fc from 'fast-check';
import { isLeft, left, right } from 'fp-ts/lib/Either.js';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Accept, encodeCall, encodeReply, parseCall, parseReply } from '../../src/protocols/rpc/messages.js';
import { Portmap } from '../../src/protocols/rpc/portmap.js';
import { RecordReader } from '../../src/protocols/rpc/records.js';
import { answer } from '../../src/protocols/rpc/server.js';
import { decode, encode } from '../../src/protocols/rpc/xdr.js';
import { Core } from '../../src/protocols/vxi11/procedures.js';
import { portmapHandlers } from '../../src/serve/gateway/portmapper.js';
import { connection } from './bench.js';
import { listenLocally } from './wire.js';

const SEEDED = { seed: 488, numRuns: 300 };
const MIXED = { count: 'uint', name: 'string', on: 'bool', data: 'opaque' } as const;
const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const junk = fc
  .array(fc.oneof(fc.constant(0), fc.nat(255)), { maxLength: 120, size: 'max' })
  .map((bytes) => Buffer.from(bytes));

function fragment(bytes: Uint8Array, last: boolean) {
  const mark = Buffer.alloc(4);
  mark.writeUInt32BE(bytes.length + (last ? 2 ** 31 : 0));
  return Buffer.concat([mark, bytes]);
}

describe('XDR', () => {
  it('is big-endian and padded with zeros', () => {
    const values = { count: 0xfffffffe, name: 'gpib0', on: true, data: Uint8Array.of(9) };
    expect(encode([], MIXED, values)).toEqual(hex('fffffffe 00000005 67706962 30000000 00000001 00000001 09000000'));
  });

  it('reads back what it wrote', () => {
    const values = fc.record({
      count: fc.nat(2 ** 32 - 1),
      name: fc.string(),
      on: fc.boolean(),
      data: fc.uint8Array(),
    });
    const property = fc.property(values, (given) => {
      const bytes = encode([], MIXED, given);
      expect(decode(MIXED, bytes)).toEqual(right({ values: given, next: bytes.length }));
    });
    fc.assert(property, SEEDED);
  });

  it('refuses a length that the message does not hold', () => {
    expect(decode({ data: 'opaque' }, hex('ffffffff 00'))).toEqual(left(expect.stringContaining('4294967295 bytes')));
  });

  it('gives a value or a reason for any bytes', () => {
    const property = fc.property(junk, (bytes) => {
      for (const parsed of [decode(MIXED, bytes), parseCall(bytes), parseReply(bytes)])
        expect(isLeft(parsed) ? typeof parsed.left : typeof parsed.right.next).toMatch(/string|number/);
    });
    fc.assert(property, SEEDED);
  });
});

describe('record marking', () => {
  it('reassembles any fragments from any pieces, in a buffer that is reused', () => {
    const records = fc.array(fc.array(fc.uint8Array(), { minLength: 1, maxLength: 4 }));
    const property = fc.property(records, fc.integer({ min: 1, max: 40 }), (given, size) => {
      const stream = Buffer.concat(
        given.flatMap((parts) => parts.map((part, at) => fragment(part, at === parts.length - 1))),
      );
      const [reader, input, found] = [new RecordReader(1000), Buffer.alloc(size), []];
      for (let at = 0; at < stream.length; at += size)
        found.push(
          ...reader.push(input.subarray(0, stream.copy(input, 0, at))).right.map((record) => Buffer.from(record)),
        );
      expect(found).toEqual(given.map((parts) => Buffer.concat(parts)));
    });
    fc.assert(property, SEEDED);
  });

  it('refuses a long record by its mark, however it is fragmented', () => {
    const refusal = left('a record is longer than 8 bytes');
    expect(new RecordReader(8).push(hex('ffffffff'))).toEqual(refusal);
    expect(new RecordReader(8).push(hex('00000005 0102030405 80000004'))).toEqual(refusal);
  });

  it('keeps within its limit for any bytes', () => {
    const property = fc.property(junk, (bytes) => {
      const reader = new RecordReader(16);
      const parsed = reader.push(bytes);
      expect(
        Math.max(reader.pending - 4, ...(isLeft(parsed) ? [] : parsed.right.map(({ length }) => length))),
      ).toBeLessThan(17);
    });
    fc.assert(property, SEEDED);
  });
});

describe('a server', () => {
  const mapping = { program: 395183, version: 1, protocol: 6, port: 0 };
  const ask = async (procedure, args = mapping) =>
    (await answer(portmapHandlers(9010), encodeCall(7, procedure, args).subarray(4))).subarray(24);

  it.each([
    ['its port', Portmap.getPort, '00000000 00002332'],
    ['a ping', { ...Portmap.dump, number: 0 }, '00000000'],
    ['version 4 with the versions that it has', { ...Portmap.getPort, version: 4 }, '00000002 00000002 00000002'],
    ['another program', Core.ping, '00000001'],
    ['an unknown procedure', { ...Portmap.getPort, number: 5 }, '00000003'],
    ['missing arguments', { ...Portmap.getPort, args: {} }, '00000004'],
    ['a registration with false', Portmap.set, '00000000 00000000'],
  ])('answers %s', async (_, procedure, expected) => expect(await ask(procedure)).toEqual(hex(expected)));

  it('skips credentials by their length', async () => {
    const call = hex(
      '00000007 00000000 00000002 000186a0 00000002 00000000 00000001 00000005 0102030405000000 00000000 00000000',
    );
    expect(parseReply((await answer(portmapHandlers(1), call)).subarray(4)).right.status).toBe(Accept.SUCCESS);
  });
});

describe('a client', () => {
  async function answeredBy(reply: (xid: number) => Buffer) {
    const server = await listenLocally((socket) =>
      socket.on('data', (call) => socket.write(reply(call.readUInt32BE(4)))),
    );
    onTestFinished(server.close);
    return connection(server.port).call(Core.unlock, { lid: 1 });
  }

  it('drops a reply to another call', async () => {
    const reply = (xid, error) => encodeReply(xid, Core.unlock.results, { error });
    expect(await answeredBy((xid) => Buffer.concat([reply(xid + 1, 4), reply(xid, 12)]))).toEqual({ error: 12 });
  });

  it.each([
    ['another protocol', () => Buffer.from('HTTP/1.1 400 Bad Request\r\n')],
    ['a short reply', (xid) => encodeReply(xid, {}, {})],
  ])('names %s', (_, reply) => expect(answeredBy(reply)).rejects.toThrow('not the expected ONC RPC'));
});
