import fc from 'fast-check';
import * as t from 'io-ts';
import { describe, expect, it } from 'vitest';
import { decodeReply } from '../../src/scpi/decode.js';
import * as scpi from '../../src/scpi/index.js';
import { decode, refusal, SEEDED } from './support.js';

describe('scpi.boolean', () => {
  it.each(['1', '+1\n', 'ON', 'true', 'Yes', ':OUTP ON', 'OUT=1', '1.00000e+00'])('takes %j for true', (reply) =>
    expect(decode(scpi.boolean, reply)).toBe(true),
  );
  it.each(['0', '-0', 'off\r\n', 'FALSE', 'NO', 'C1:TRA OFF'])('takes %j for false', (reply) =>
    expect(decode(scpi.boolean, reply)).toBe(false),
  );
  it.each(['', '2', '0.5', '-1', 'ONCE', '1,0', '1 V', 'NOT ON', 'ERROR 1'])('refuses %j', (reply) =>
    expect(refusal(scpi.boolean, reply)).toContain('ON, OFF'),
  );
});

describe('scpi.string', () => {
  it.each([
    ['"say ""hi"", twice"\n', 'say "hi", twice'],
    ["'it''s'", "it's"],
    ['""', ''],
    ['""""', '"'],
    ['" padded "', ' padded '],
    ['LABEL "a;b"', 'a;b'],
    ['\0IMM\r\n', 'IMM'],
    [':TRIG:SOUR BUS', 'BUS'],
    ['C1:CPL D1M', 'D1M'],
    ['NO ERROR', 'NO ERROR'],
    ['Error: none', 'Error: none'],
  ])('decodes %j', (reply, text) => expect(decode(scpi.string, reply)).toBe(text));

  it.each(['"', '"open', 'shut"', '"a""', '"a","b"', '"a"b', `"a'`])('refuses %j', (reply) =>
    expect(refusal(scpi.string, reply)).toContain('quote'),
  );

  it('reads back what it writes', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'"\'a ;,\n\0') }), (text) => {
        expect(decode(scpi.string, scpi.string.encode(text))).toBe(text);
      }),
      SEEDED,
    );
  });
});

describe('scpi.identity', () => {
  it.each([
    ['ACME,DMM 1,0,1.0\n', ['ACME', 'DMM 1', '0', '1.0']],
    ['\0ACME Corp, X1 , 007, A01  /B02 ', ['ACME Corp', 'X1', '007', 'A01  /B02']],
    ['*IDN ACME,X1,7,1.0', ['ACME', 'X1', '7', '1.0']],
    ['"ACME,X1,7,1.0"', ['ACME', 'X1', '7', '1.0']],
    ['ACME Co.,Ltd.,X1,7,1.0', ['ACME Co.,Ltd.', 'X1', '7', '1.0']],
    ['ACME,X1,7,1.0,00-17', ['ACME', 'X1', '7', '1.0,00-17']],
    ['"ACME", "X1","7","1.0"', ['ACME', 'X1', '7', '1.0']],
    ['ACME, S.A.,X1,7,1.0', ['ACME, S.A.', 'X1', '7', '1.0']],
    ['ACME,X1,,', ['ACME', 'X1', '', '']],
  ])('decodes %j', (reply, [manufacturer, model, serial, firmware]) => {
    const identity = { manufacturer, model, serial, firmware };
    expect(decode(scpi.identity, reply)).toEqual(identity);
    expect(decode(scpi.identity, scpi.identity.encode(identity))).toEqual(identity);
  });

  it.each(['+1.0E0NVDC,+0.0SECS,+1RDNG#,000', 'NDCV+1.0E0,B1,2,3', '1.0V,2.0V,3.0V,4.0V'])(
    'refuses the readings %j',
    (reply) => expect(refusal(scpi.identity, reply)).toContain('manufacturer, model'),
  );

  it.each(['', 'HP3458A', 'X1,7,1.0', 'ACME, Inc.,X1,1.0', '+1.0E0,2,3,4'])('refuses %j', (reply) =>
    expect(refusal(scpi.identity, reply)).toContain('manufacturer, model'),
  );
});

describe('scpi.error', () => {
  it.each([
    ['+0,"No error"\n', 0, 'No error'],
    ['-0, No Error', 0, 'No Error'],
    ['No error', 0, 'No error'],
    ['-222, "Data out of range;1,""x"""', -222, 'Data out of range;1,"x"'],
    ['-113,"Undefined header;FOO "x""', -113, 'Undefined header;FOO "x"'],
    [':SYST:ERR -350,"Queue overflow"', -350, 'Queue overflow'],
    ['-100 Command error', -100, 'Command error'],
    ['ERR 5', 5, ''],
    ['0,"No error;0;1970/01/01,12,00"', 0, 'No error;0;1970/01/01,12,00'],
    ['0\tNo error\t0\t0', 0, 'No error\t0\t0'],
    ['-2.85000e+02\tSyntax error\t2.00000e+01\t1.00000e+00', -285, 'Syntax error'],
  ])('decodes %j', (reply, code, message) => expect(decode(scpi.error, reply)).toEqual({ code, message }));

  it.each([
    ['0,"No error"\r\n-113,"Undefined header"', 'several errors'],
    ['0,No error;-113,Undefined header', 'several errors'],
    ['0,No error\n-113,Undefined header', 'several errors'],
    ['0,1.5V', 'list of numbers'],
    ['0,NDCV+1.0', 'list of numbers'],
    ['00:00:00', 'list of numbers'],
  ])('does not take %j for no error', (reply, reason) => expect(refusal(scpi.error, reply)).toContain(reason));

  it.each(['', 'OK', '+0.000E+00', '0 V', '0,0,0,0', '1.5,"x"', '-113,"cut', '-1,"a",-2,"b"'])('refuses %j', (reply) =>
    expect(refusal(scpi.error, reply)).toContain('could not decode'),
  );

  it('reads back what it writes', () => {
    fc.assert(
      fc.property(fc.integer(), fc.string(), (code, message) => {
        expect(decode(scpi.error, scpi.error.encode({ code, message }))).toEqual({ code, message });
      }),
      SEEDED,
    );
  });
});

describe('a DecodeError', () => {
  const origin = { operation: 'query', address: { primary: 22 } };

  it('names the operation and address, shows the reply safely and shortly, and keeps all of it', () => {
    const reply = `\x1b[2J${'x'.repeat(5000)}`;
    expect(() => decodeReply(scpi.number, reply, origin)).toThrow(
      expect.objectContaining({
        name: 'DecodeError',
        reply,
        address: { primary: 22 },
        message: expect.stringMatching(/^query at address 22 could not decode the reply "\\x1b\[2Jx[ -~]{1,200}$/),
      }),
    );
  });

  it('comes of any io-ts codec', () => {
    const mode = t.keyof({ VOLT: null, CURR: null }, 'mode');
    expect(decodeReply(mode, 'VOLT', origin)).toBe('VOLT');
    expect(() => decodeReply(mode, 'RES', origin)).toThrow('"RES": it is not a valid mode');
  });

  it('comes of a codec that throws, with the cause', () => {
    const json = new t.Type('json', t.unknown.is, (text) => t.success(JSON.parse(text)), String);
    expect(() => decodeReply(json, '\x07', origin)).toThrow(
      expect.objectContaining({ cause: expect.any(SyntaxError), message: expect.stringMatching(/^[ -~]+$/) }),
    );
  });
});

describe.each(['number', 'numbers', 'boolean', 'string', 'identity', 'error'])('scpi.%s on rubbish', (name) => {
  const codec = scpi[name];

  it('gives a value of its type or a reason', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'019.,;:+-eE#HNV "\'=*\t\n\0\xff') }), (reply) => {
        const result = codec.decode(reply);
        expect(result._tag === 'Right' ? codec.is(result.right) : result.left[0].message.endsWith('.')).toBe(true);
      }),
      SEEDED,
    );
  });

  // A parser that backtracks over runs this long does not end within the test's time limit.
  it('gets through long runs of one thing', () => {
    for (const start of ['', '1', 'A', '0,"', '#'])
      for (const run of ['1', ' ', 'A', 'A:', '"', ',', '1.', 'E', '\0'])
        expect(codec.decode(`${start}${run.repeat(200_000)}!`)).toHaveProperty('_tag');
  });
});
