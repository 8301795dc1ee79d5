import fc from 'fast-check';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { describe, expect, it } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import * as blocks from '../../src/protocols/ni-usb/messages.js';
import { HOLD_OFF, INITIALIZE, READ_LINES } from '../../src/protocols/ni-usb/registers.js';
import { type Answer, parseReply } from '../../src/protocols/ni-usb/replies.js';
import { isReady } from '../../src/protocols/ni-usb/requests.js';
import { NiAdapter } from './emulator/adapter.js';
import { hex, HS, HS_PLUS, ODD_HS, type Unit } from './emulator/units.js';

const bytes = (text: string) => Uint8Array.from(hex(text));
const command = (text: string) => blocks.command(bytes(text), 3000);
const END = '04 00 00 00';

/** What real units answered, after the messages that lead up to it. */
const REAL: [string, Unit, blocks.Block[][], string, Partial<Answer>][] = [
  [
    'a read of 64 that timed out',
    ODD_HS,
    [[blocks.interfaceClear], [command('3f 20 45')], [blocks.standby(false)], [blocks.read(64, 0, 10), HOLD_OFF]],
    `38 00 20 0a c0 ff ff ff e0 5e 00 00 ${END}`,
    { problem: 0x0a, count: 0, eoi: false },
  ],
  [
    'a write of 7 to an empty address',
    HS,
    [
      [blocks.interfaceClear],
      [command('40 3f 27')],
      ...Array(2).fill([blocks.write(bytes('2a49444e3f0d0a'), true, 10)]),
    ],
    `0d 00 28 08 f9 ff ff ff ${END}`,
    { problem: 8, count: 0 },
  ],
  ['a command before any IFC', HS, [[command('3f')]], `0c 00 00 07 ff ff ff ff ${END}`, { problem: 7, count: 0 }],
];

async function lastReply(unit: Unit, messages: blocks.Block[][]) {
  const meter = scpiInstrument({ commands: { 'A?': () => 'x'.repeat(70) } });
  const adapter = new NiAdapter(simulate({ 5: meter }).board(), { unit });
  adapter.powerUp();
  let reply = new Uint8Array(0);
  for (const message of [[INITIALIZE], ...messages]) {
    adapter.submit({ endpoint: unit.endpoints.out, payload: blocks.message(message) }, () => undefined);
    reply = await new Promise((resolve) =>
      adapter.submit({ endpoint: unit.endpoints.in, payload: 1536 }, ({ data }) => resolve(data as never)),
    );
  }
  return reply;
}

describe.each(REAL)("a real unit's reply to %s", (_, unit, messages, reply, answer) => {
  it('is understood', () => expect(parseReply(messages.at(-1)!, bytes(reply))[0]).toMatchObject(answer));
  it("is the emulator's", async () => expect(await lastReply(unit, messages)).toEqual(bytes(reply)));
});

it.each([HS, HS_PLUS])('a real $model is known to be ready', ({ replies }) => {
  expect([isReady(Uint8Array.from(replies[0x40])), isReady(bytes('40 01 00 01 30 01 00 00 00 00 00'))]).toEqual([
    true,
    false,
  ]);
});

describe('the reply to a read', () => {
  const ask = Array(2).fill([blocks.write(bytes('413f'), true, 10)]);
  const read = (count: number) => [blocks.status, command('3f 20 45'), blocks.read(count, 0, 1000), HOLD_OFF];
  const replyTo = (unit: Unit, count: number) =>
    lastReply(unit, [[blocks.interfaceClear], [command('40 3f 25')], ...ask, read(count)]);
  const cases = [HS, ODD_HS].flatMap((unit) => [1, 15, 16, 30, 31, 1024].map((count) => ({ unit, count })));

  it.each(cases)('of $count gives the bytes and no junk, and only when it is whole', async ({ unit, count }) => {
    const reply = await replyTo(unit, count);
    const { data, eoi } = parseReply(read(count), reply)[2] as Answer;
    expect([toText(data), eoi]).toEqual([`${'x'.repeat(70)}\n`.slice(0, count), count > 70]);
    for (let length = 0; length < reply.length; length++)
      expect(parseReply(read(count), reply.subarray(0, length))).toBe('incomplete');
    expect(parseReply(read(count), Uint8Array.of(...reply, 0))).toBe('malformed');
  });

  it.each([
    ['more than was asked for', `36 ${'41'.repeat(15)} 38 20 64 00 05 00 ff ff e0 0f 00 00 ${END}`],
    ['more than came', `38 20 64 00 00 00 ff ff e0 0a 00 00 ${END}`],
    ['the answer to a write', `0d 00 28 00 00 00 ff ff ${END}`],
  ])('is malformed if it claims %s', (_, reply) =>
    expect(parseReply([blocks.read(10, 0, 10)], bytes(reply))).toBe('malformed'),
  );

  it('never throws, or gives more than was asked for, when it is damaged', async () => {
    const reply = await replyTo(HS, 64);
    const damage = fc.array(fc.tuple(fc.nat(reply.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const survives = (changes: [number, number][]) => {
      const damaged = reply.slice();
      for (const [at, byte] of changes) damaged[at] = byte;
      const answers = parseReply(read(64), damaged);
      return typeof answers === 'string' || (answers[2].count <= 64 && answers[2].data.length === answers[2].count);
    };
    fc.assert(fc.property(damage, survives), { numRuns: 3000 });
  });
});

it('any bytes are a verdict or an answer for each block, with a count that is in bounds', () => {
  const kinds = [blocks.status, blocks.parallelPoll, READ_LINES, HOLD_OFF, command('3f'), blocks.read(20, 0, 10)];
  const mark = fc.constantFrom(0x03, 0x04, 0x07, 0x09, 0x0c, 0x11, 0x34, 0x35, 0x36, 0x37, 0x38, 0, 0xff);
  const words = fc.array(fc.tuple(mark, fc.nat(255), mark, mark), { maxLength: 24 });
  const holds = (message: blocks.Block[], input: number[][]) => {
    const answers = parseReply(message, Uint8Array.from(input.flat()));
    return typeof answers === 'string' || message.every(({ count }, at) => answers[at].count <= count);
  };
  fc.assert(fc.property(fc.array(fc.constantFrom(...kinds), { maxLength: 3 }), words, holds), { numRuns: 3000 });
});
