import { Command, GpibError, Line, openBoard, scpi, Status, Timeout } from 'rx-gpib';
import { expect, it } from 'vitest';
import { decodeText } from '../../src/support/text-file.js';
import { quote } from '../../src/ieee488/bytes.js';
import { decodeLines } from '../../src/ieee488/lines.js';
import { commandNames } from '../../src/ieee488/messages.js';
import { timeoutCode, timeoutMilliseconds } from '../../src/ieee488/timeouts.js';

const { MLA, MTA, MSA, PPE, CFG, ...fixed } = Command;

it("has the manual's interface messages", () => {
  expect(fixed).toEqual({
    GTL: 1,
    SDC: 4,
    PPC: 5,
    GET: 8,
    TCT: 9,
    LLO: 0x11,
    DCL: 0x14,
    PPU: 0x15,
    SPE: 0x18,
    SPD: 0x19,
    CFE: 0x1f,
    UNL: 0x3f,
    UNT: 0x5f,
    PPD: 0x70,
  });
  expect([MLA(30), MTA(0), MSA(30), PPE(7, false), PPE(5, true), CFG(1), CFG(15)]).toEqual([
    0x3e, 0x40, 0x7e, 0x66, 0x6c, 0x61, 0x6f,
  ]);
});

it.each([() => MLA(31), () => MTA(-1), () => MSA(1.5), () => PPE(0, true), () => CFG(16)])(
  '%s is EARG, not another message',
  (make) => {
    expect(make).toThrow(expect.objectContaining({ code: 'EARG' }));
  },
);

it('shows a wrong list on one line', async () => {
  const list = [1, 2, 3, 4, 5, 6, 7, 8, 9];
  const board = openBoard('sim');
  for (const misuse of [
    () => board.device(list),
    () => board.device(22, { timeout: list }),
    () => scpi.command`DATA ${Float64Array.from(list)}`,
  ])
    expect(misuse).toThrow(/^.*1, 2, 3, 4, 5, 6, 7, 8, 9.*$/);
  await board.close();
});

it('names a secondary byte by the message before it', () => {
  expect(commandNames([0x29, 0x63, 0x05, 0x63, 0x70, 0x1f, 0x63, 0xbf, 0x02]).join(' ')).toBe(
    'MLA9 MSA3 PPC PPE(4,0) PPD CFE CFG3 UNL 0x02',
  );
});

it('rounds a time up to a timeout code', () => {
  expect([0, 1, 1.1, 3000, 1e6, 1e6 + 1, Infinity].map(timeoutCode)).toEqual([1, 5, 6, 12, 17, 0, 0]);
  expect([Timeout.TNONE, Timeout.T10us, Timeout.T30ms, Timeout.T1000s].map(timeoutMilliseconds)).toEqual([
    Infinity,
    0.01,
    30,
    1e6,
  ]);
});

it('tells a released line from one that cannot be sensed', () => {
  expect(decodeLines(Line.SRQ | Line.REN | (Line.SRQ << 8) | (Line.ATN << 8))).toMatchObject({
    srq: true,
    ren: false,
    atn: undefined,
  });
});

it('makes an error transient when it is a timeout', () => {
  expect(new GpibError('EABO', { ibsta: Status.TIMO })).toMatchObject({ iberr: 6, ibsta: 0xc000, transient: true });
  expect(new GpibError('EABO').transient).toBe(false);
});

it('quotes text so that it is safe on a terminal', () => {
  expect(quote('a"\x1b[2J\x9b\r\n')).toBe('"a\\"\\x1b[2J\\x9b\\r\\n"');
  expect(quote('x'.repeat(100), 3)).toBe('"xxx"... (100 bytes)');
});

it.each([
  ['UTF-8', Buffer.from('5 µV\nb\n')],
  ['UTF-8 with a mark and CR LF', Buffer.from('\ufeff5 µV\r\nb\r\n')],
  ['UTF-16', Buffer.from('\ufeff5 µV\r\nb\r\n', 'utf16le')],
  ['UTF-16 big-endian with no mark', Buffer.from('5 µV\nb\n', 'utf16le').swap16()],
  ['Windows-1252 with CR', Buffer.from('5 µV\rb\r', 'latin1')],
])('reads a file in %s', (_, bytes) => {
  expect(decodeText(bytes)).toBe('5 µV\nb\n');
});
