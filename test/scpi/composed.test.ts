import * as t from 'io-ts';
import { describe, expect, it } from 'vitest';
import * as scpi from '../../src/scpi/index.js';
import { decode, refusal } from './support.js';

describe('scpi.quantity', () => {
  it.each([
    ['V', { '5': 5, '174.3mV': 0.1743, '5 MV': 0.005, '2.458kV': 2458, '1.5 Vdc': 1.5, '+1.5E+00NVDC': 1.5 }],
    ['A', { '2.5MA': 0.0025, '5 PA': 5e-12, '1A': 1, '3 ÂµA': 3e-6, '4.7u': 4.7e-6, '9.9E37': Infinity }],
    ['V', { 'NDCV+1.5E+0': 1.5, ':SOUR:VOLT 2': 2, 'CURR:PROT:VOLT 3': 3, 'FREQ 4 V': 4 }],
    ['VPP', { 'VOLT 2': 2 }],
    ['Ω', { 'NOHM+1.0E+3': 1000 }],
    ['K', { '330.07K': 330.07, 'TSET 15 mK': 0.015 }],
    ['T', { '+123.45T': 123.45, '5 MT': 0.005 }],
    ['Ohm', { '4.7k': 4700, '1 MOhm': 1e6, '1 mOhm': 0.001, '2 KOHM': 2000, '1E+03OHM4W': 1000 }],
    ['Hz', { '10 MHZ': 1e7, '10 mHz': 0.01, '50HZ': 50 }],
    ['Pa', { '5 hPa': 500, '5 MPa': 5e6, '5 PA': 5 }],
    ['nm', { '1550': 1550, '1.55um': 1550, '1.55E-6 M': 1550, '1550 NM': 1550 }],
    ['mbar', { '5 mbar': 5, '1 bar': 1000 }],
    ['dBm', { '-10 DBM': -10 }],
    ['K/m', { '5.0K/m': 5 }],
  ])('reads %s', (unit, cases) => {
    for (const [reply, value] of Object.entries(cases)) expect(decode(scpi.quantity(unit), reply), reply).toBe(value);
  });

  it.each([
    ['V', ['5 A', '5 K', '5 m', '5 dBV', '5 VPP', '1.5 NVDC', '+2.1E+01OVDC', 'ODCV+4.0E+0', 'mV 5', '1,5 V', '']],
    ['V', ['NDCA+1.0E-3', 'NOHM+1.0E+3', 'ADC 1.5', ':MEAS:CURR:DC 1.5', 'FREQ 50']],
    ['A', ['NDCV+1.5E+0', 'ZDCV+1.5E+0']],
    ['mV', ['NDCV+1.5E+0']],
    ['VDC', ['5 VAC']],
    ['A', ['5 Pa']],
    ['Pa', ['5 pA']],
    ['K', ['25 C']],
    ['W', ['1 MW', '5 dBm']],
    ['Ohm', ['1 MOHM', '1 mohm', '10K']],
    ['mS', ['5 MS']],
  ])('refuses what may not be in %s', (unit, replies) => {
    for (const reply of replies) expect(scpi.quantity(unit).decode(reply)._tag, reply).toBe('Left');
  });

  it('sends a prefixed unit along, unless an instrument would misread it', () => {
    expect(['V', 'mV', 'MHz', 'µA'].map((unit) => scpi.quantity(unit).encode(5))).toEqual(['5', '5mV', '5MHz', '5uA']);
    for (const unit of ['mHz', 'mOhm', 'MW']) expect(() => scpi.quantity(unit).encode(5)).toThrow(/EARG.*misread/);
  });

  it.each(['', '5V', undefined])('takes no unit of %j', (unit) => expect(() => scpi.quantity(unit)).toThrow(/EARG/));
});

describe('scpi.choice', () => {
  const source = scpi.choice({
    IMMediate: 'now',
    BUS: 'bus',
    '"VOLTage:DC"': 'volts',
    'SHUTTER CLOSED': false,
    14: 1e-4,
  });

  it.each([
    ['IMM\n', 'now'],
    ['immediate', 'now'],
    [':TRIG:SOUR BUS', 'bus'],
    ['"BUS"', 'bus'],
    ['"VOLT:DC"', 'volts'],
    ['SHUTTER CLOSED', false],
    ['+1.40E+01', 1e-4],
  ])('reads %j', (reply, value) => expect(decode(source, reply)).toBe(value));

  it.each(['', 'IM', 'BUSY', 'NO BUS', 'BUS,IMM', '14 mV', 'constructor'])('refuses %j', (reply) => {
    expect(refusal(source, reply)).toContain('is not one of 14, IMMediate, BUS');
  });

  it('sends a word as it is written', () => {
    expect(['now', 'volts', 1e-4].map(source.encode)).toEqual(['IMMediate', '"VOLTage:DC"', '14']);
    expect(scpi.choice(['ON', 'OFF']).encode('OFF')).toBe('OFF');
    expect(() => source.encode('later')).toThrow(/EARG.*'later'/);
  });

  it('tells words apart by their letter case where it must', () => {
    const scale = scpi.choice({ mW: 1e-3, MW: 1e6 });
    expect(decode(scale, 'MW')).toBe(1e6);
    expect(refusal(scale, 'mw')).toContain('more than one');
  });

  it.each([[{}], [[]], ['ON'], [[1]]])('takes no table of %j', (table) => {
    expect(() => scpi.choice(table)).toThrow(/EARG/);
  });
});

describe('scpi.fields', () => {
  const mixed = scpi.fields([scpi.string, scpi.number, scpi.boolean]);

  it.each([
    ['SIN,+5.0E+02;1\n', ['SIN', 500, true]],
    ['"a,""b"";c", 1 ,OFF,', ['a,"b";c', 1, false]],
    ["'a,b',1,0", ['a,b', 1, false]],
    ["it's,1,0", ["it's", 1, false]],
    ['(@1,2),1,0', ['(@1,2)', 1, false]],
    [':FUNC "VOLT";:RANG 10;:AUTO ON', ['VOLT', 10, true]],
  ])('reads %j', (reply, values) => expect(decode(mixed, reply)).toEqual(values));

  it.each([
    ['SIN,1', 'fields is 2, not 3'],
    ['SIN,1,5,1', 'fields is 4, not 3'],
    ['SIN,,1', 'field 2, "": it is empty'],
    ['"SIN,1,1', 'not closed'],
  ])('refuses %j', (reply, reason) => expect(refusal(mixed, reply)).toContain(reason));

  it('names fields, and takes functions', () => {
    const named = scpi.fields({ mask: (text) => parseInt(text, 16), note: t.string });
    expect(decode(named, 'FF,')).toEqual({ mask: 255, note: '' });
    expect(refusal(named, 'x,y')).toContain('field mask, "x": the function gave NaN');
    expect(refusal(scpi.fields([Number, Number]), ',1')).toContain('takes for 0');
    expect(() => named.encode({ mask: 1, note: '' })).toThrow(/EARG.*does not encode/);
  });

  it('encodes and checks each field', () => {
    expect(mixed.encode(['a"', 1.5, true])).toBe('"a""",1.5,1');
    expect([['a', 1, true], ['a', '1', true], ['a', 1, true, 2], null].map(mixed.is)).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });

  it.each([[[]], [[scpi.number, 5]], [[scpi.block('int8')]], [{ b: scpi.number, 1: scpi.number }], [scpi.number]])(
    'refuses bad codecs, %#',
    (codecs) => expect(() => scpi.fields(codecs)).toThrow(/EARG/),
  );
});

describe('scpi.match', () => {
  it('takes a value out of a frame, each time', () => {
    const kelvin = scpi.match(/STAT:DEV:T1:TEMP:(.*)/g, scpi.quantity('K'));
    expect(['330.07K\n', '15mK'].map((end) => decode(kelvin, `STAT:DEV:T1:TEMP:${end}`))).toEqual([330.07, 0.015]);
    expect(decode(scpi.match(/\*(.*)/, scpi.number), '*1.300E-5')).toBe(1.3e-5);
    expect(kelvin.encode(4.2)).toBe('4.2');
    expect([4.2, '4.2'].map(kelvin.is)).toEqual([true, false]);
  });

  it('gives each group to its codec', () => {
    expect(decode(scpi.match(/X (\S+) Y (\S+)/, { x: scpi.number, y: Number }), 'X -1.5 Y 2')).toEqual({
      x: -1.5,
      y: 2,
    });
  });

  it.each(['T3.3E+02', '-T3.3', 'T3.3mV', 'T1\nT2', 'none'])(
    'refuses %j, of which the pattern covers part',
    (reply) => {
      expect(refusal(scpi.match(/T([\d.]+)|none/m, scpi.number), reply)).toContain('does not match all of it');
    },
  );

  it('needs a pattern with a group for each codec', () => {
    expect(() => scpi.match('T(.*)', scpi.number)).toThrow(/EARG.*regular expression/);
    expect(() => scpi.match(/(T)(.*)/, scpi.number)).toThrow(/EARG.*1, not 2/);
  });
});

describe('scpi.error after a status register', () => {
  it.each([
    ['16;222,"Data out of range"', 222],
    ['*ESR 32;:EVMSG 113,"Undefined header"', 113],
    ['1;+0,"No error"', 0],
    ['0;-113,Undefined header', -113],
  ])('reads %j', (reply, code) => expect(decode(scpi.error, reply)).toMatchObject({ code }));

  it.each(['-113;-222,"Out of range"', '16;32;222,"Out of range"', '16;222', '16;1,2'])('refuses %j', (reply) => {
    expect(scpi.error.decode(reply)._tag).toBe('Left');
  });
});

describe('scpi.rounded', () => {
  it('removes the noise of arithmetic, or keeps so many digits', () => {
    expect(scpi.command`VOLT ${scpi.rounded(0.1 * 3)},${scpi.rounded(2 / 3e7, 3)}`).toBe('VOLT 0.3,6.67E-8');
    expect(() => scpi.rounded(1, 0)).toThrow(/EARG/);
  });
});

it('takes flagged readings for neither an identity nor an empty error queue', () => {
  expect(refusal(scpi.identity, 'M9999.99,8888.88,222,33')).toContain('not a manufacturer');
  expect(refusal(scpi.error, '0,V+9.9999E-01')).toContain('list of numbers');
});
