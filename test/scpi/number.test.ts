import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as scpi from '../../src/scpi/index.js';
import { bytes, decode, refusal, SEEDED } from './support.js';

const ACCEPTED = {
  'decimal forms': { '+8': 8, '-007.50': -7.5, '.5': 0.5, '5.': 5, '+1.25E+006': 1.25e6, '1e3': 1000, '-0.0': -0 },
  'spaces inside': { '- 1.5': -1.5, '+  20': 20, '1.5 E-3': 1.5e-3, '1.5E 03': 1500, '2E- 3': 2e-3 },
  padding: { '\0\n 1.5\r\n\0': 1.5, '\t3\x03': 3 },
  'other radixes': { '#HfF': 255, '#h1E3': 0x1e3, '#Q17': 15, '#B101': 5, '0x1F': 31, '*STB #H40': 64 },
  'reserved values': {
    '9.9E37': Infinity,
    '-99.0E36': -Infinity,
    '+9.91000E+37': NaN,
    '9.89999993E+37': Infinity,
    '+9.9E37OVDC': Infinity,
    'ODCV+9.9E+37': Infinity,
    '9.8E37': 9.8e37,
    NINF: -Infinity,
    inf: Infinity,
    nan: NaN,
  },
  headers: {
    ':CH2:SCALE 2.0E-1': 0.2,
    'C1:OFST -5E-3 V': -0.005,
    '*ESR 32': 32,
    'STS1=16': 16,
    'FREQ = 50': 50,
    'OVSET 12.5': 12.5,
    'OVERSHOOT 4': 4,
    'MA -20 DBM': -20,
    ':MEAS:OVER 4': 4,
    'DV  +01.2345E+0': 1.2345,
  },
  prefixes: {
    'NDCV-1.2345E+0': -1.2345,
    'ZOHM+1.0E+3': 1000,
    'OHM+1.0E+3': 1000,
    'DCV+1.5': 1.5,
    'VDC-1.5': -1.5,
    'NAI-1E-3': -0.001,
    'CAI+1.0E-3': 0.001,
    'R-00123': -123,
    'FR000001000.000HZ': 1000,
  },
  units: { '5 V': 5, '5V': 5, '1.5A': 1.5, '-10.5 dBm': -10.5, '50 %': 50, '+1.2 V DC': 1.2, '25.0°C': 25, '9 Pa': 9 },
  'SI prefixes': {
    'TDIV 50 NS': 5e-8,
    '20 US': 2e-5,
    '5 MS': 0.005,
    '1.1mV': 0.0011,
    'AMP 999MV': 0.999,
    '10 MHZ': 1e7,
    '10 MHz': 1e7,
    '10 mHz': 0.01,
    '2.4GHz': 2.4e9,
    '4.7 kOhm': 4700,
    '1 MOhm': 1e6,
    '1 mOhm': 1e-3,
    '3 pA': 3e-12,
    '3 µA': 3e-6,
    '3 ÂµA': 3e-6,
    '1550 nm': 1.55e-6,
    '1.5E+3 KHZ': 1.5e6,
    'SARA 1.00GSa/s': 1e9,
  },
  'kelvin and tesla': {
    '+2.9515E+02K': 295.15,
    '1.2E-3 T': 0.0012,
    'TEMP 4.2K': 4.2,
    ':FIELD 1.5 T': 1.5,
    '5 mT': 0.005,
  },
  'a row of nines behind a header that is no flag': {
    'NDCV+9.9999E+0': 9.9999,
    'VDCN 1999.9E-3': 1.9999,
    'DV +9.99999E+0': 9.99999,
    'CAI+9.9999E-04': 9.9999e-4,
    ':SOUR:LEV 9999': 9999,
    'FREQ 9.9E9': 9.9e9,
    'POSITION 1999': 1999,
    'X=9.999': 9.999,
  },
  'other numbers behind unknown letters': { 'V+1.5': 1.5, 'ZQ+9.9998E+0': 9.9998, 'F+1.0E+10': 1e10, 'Q 999': 999 },
  'grouped digits': { '0.100,000,248,1 us': 1.000002481e-7, '10.000,001 MHz': 10_000_001 },
  'a status letter before the unit': { '+1.5E+00NVDC': 1.5, '-2.0E-12NADC': -2e-12, '+1.0E+03NOHM4W': 1000 },
};

const REFUSED = {
  'no number': ['', '\0\r\n', '+', '.', 'E5', 'ON', 'OVLD', '--5', '1.2.3', '1E', '1E+', '1.23X5E-9', '1\x002'],
  'more than one': ['1,2', '1;2', '1 2', '1\n2', '1,234.5', '1,5', '1,000 Hz', '0.100,000', 'VSET 1 5.0', '1.0-2.0'],
  'bad radix digits': ['#H', '#HG', '#Q8', '#B2', '-#H1', '0b1', '#H20000000000001', '#14abcd'],
  'too large': ['1E999', '1E308 GHz', `1${'0'.repeat(500)}`],
  'text with digits': ['P6V', 'CH1', 'CH11.5', 'GPT-9803', '2026-01-05', '12:30', 'E+03', '1A', '10H', 'VOLT? 1'],
  'unknown or ambiguous units': ['10K', '5 M', '2.5MA', '1 MOHM', '1 MW', '5 PA', '7 pH', '1 mhz', '3 NM', '2 MIN'],
  'a scale or a sign before the number': ['KHZ 10.5', 'MHZ10.5', 'mV+12.5', 'uA=5', 'KOHM+1.234', 'NS 50', 'NEG 1.5 V'],
  'a prefix that may be a status letter': ['1.0E-3 NVDC', '1.5NADC', '+100.0 NOHM', '0.0E-12 UADC'],
  'kilo or kelvin, tera or tesla': ['4.7K', '295.15 K', '1.5T', 'RES 10K', '1E3 k'],
  'a number at its limit behind unknown letters': [
    ...['V+9.9999E-01', 'RMZ+9.99999E+33', 'ZZ 99999.E+3', 'Q-1999', 'X -9999.00', 'DIM+1.0E+20', 'R+9.9E+9'],
    ...['FREQO 9.9999', 'SATURATED 9.9999', 'READING 199.999E+99', 'NG 9999'],
  ],
  'a flagged reading': [
    ...['RMO+1.0E+3', 'VDCO 12.345E+0', 'VaI+1.0E+0'],
    ...['OVRNG 9999', 'OVERANGE 9999', 'OVER_RANGE 99', 'OFLO 999', 'UFL 0', 'Err: 5', 'NAK 3', 'NODATA 0'],
    ...['ODCV+4.0000E+0', 'ODCV 4.0E+0', 'OOHM+9.9E+9', 'EDCV+1.0E+0', 'CDCA+0.0E-9', 'DVO+9999.99E+9'],
    ...['VAI+199.999E+99', 'XBV+1.0E+0', 'UZFN+0.1E+3', '+2.1E+01OVDC', '+0.0E-12UADC', '1.0E+0NF'],
    ...['ERROR -113', 'Err 5', 'O  +9.99999E+9', 'E 01', 'OVERLOAD 9999'],
  ],
};

describe('scpi.number', () => {
  it.each(Object.entries(ACCEPTED))('decodes %s', (_, cases) => {
    for (const [reply, value] of Object.entries(cases)) expect(decode(scpi.number, reply), reply).toBe(value);
  });

  it.each(Object.entries(REFUSED))('refuses %s', (_, replies) => {
    for (const reply of replies) expect(scpi.number.decode(reply)._tag, reply).toBe('Left');
  });

  it('says why', () => {
    expect(refusal(scpi.number, '1,2')).toContain('use scpi.numbers');
    expect(refusal(scpi.number, 'ODCV+4.0E+0')).toContain('"ODCV" flags an overload');
    expect(refusal(scpi.number, '10 MA')).toContain('"MA" is not a unit of one known scale');
    expect(refusal(scpi.number, bytes('1'))).toContain('query()');
  });

  it('reads back what it writes', () => {
    fc.assert(
      fc.property(fc.double(), (value) => {
        expect(decode(scpi.number, scpi.number.encode(value)) + 0).toBe(value + 0);
      }),
      SEEDED,
    );
  });

  it('never drops an SI prefix', () => {
    const prefix = fc.constantFrom(...'fpnumkMGTPNUK');
    const unit = fc.constantFrom('V', 'A', 'S', 's', 'HZ', 'Hz', 'OHM', 'Ohm', 'W', 'F', 'm', 'M', 'K', '');
    fc.assert(
      fc.property(fc.constantFrom('5', '5.0', '5 ', '5E0 '), prefix, unit, (...parts) => {
        fc.pre(parts.slice(1).join('') !== 'f' && !/^5E0 [KT]$/.test(parts.join('')));
        expect(scpi.number.decode(parts.join(''))).not.toMatchObject({ right: 5 });
      }),
      { ...SEEDED, numRuns: 2000 },
    );
  });
});

describe('scpi.numbers', () => {
  it.each([
    ['1', [1]],
    ['+1.0E+0, -2 ,0,\r\n', [1, -2, 0]],
    ['1.5;2.5', [1.5, 2.5]],
    ['1.0e+00\t2.0e-03', [1, 0.002]],
    ['1,2\r\n3,4,\n5,6\n', [1, 2, 3, 4, 5, 6]],
    ['1\r\n2\r\n', [1, 2]],
    [':CURVE -1,0,1', [-1, 0, 1]],
    [':VOLT 1;:CURR 2', [1, 2]],
    ['NAI+1.0E-3,NBV-2.0E+0', [0.001, -2]],
    ['9.9E37,9.91e37,#H10,- 3', [Infinity, NaN, 16, -3]],
    ['1 mV,2 kV', [0.001, 2000]],
    ['1 mV,9.9E37,-2 mV', [0.001, Infinity, -0.002]],
    [':AVG 4;:TDIV 2 US', [4, 2e-6]],
    ['+1.5E+00NVDC,+47.25SECS,+01096RDNG#,00EXTCHAN', [1.5, 47.25, 1096, 0]],
    ['+4.5E+00OHM,000,0101LIMITS', [4.5, 0, 5]],
    ['+9.9E37,12.5SECS', [Infinity, 12.5]],
    ['#2111.0E0,2.0E0\n', [1, 2]],
    ['#10', []],
    ['+1.0E+00,+2.0E-03;+5.0E-01', [1, 0.002, 0.5]],
    ['1,2,3;4', [1, 2, 3, 4]],
    [':CURV 1,2,3,;:VOLT 4.5', [1, 2, 3, 4.5]],
    ['+2.9515E+02K,+11.664SECS', [295.15, 11.664]],
    ['N+1.0E-03,C+2.0E-03', [0.001, 0.002]],
  ])('decodes %j', (reply, values) => expect(decode(scpi.numbers, reply)).toEqual(values));

  it.each([
    ...['', ',', '1,,2', '1, ,2', ',1', '1,2,,', '1 2', '1,0b1', '1,1e999', '1,5;2,5', '1,NDCV', '1,ODCV+2.0'],
    ...['1,5;2', '-1,5E-3;2,5 V', '1.000,5;2,5', ':CH1:V 1,5;:CH2:V 2,5', '1.0,2.0;;3.0'],
    ...['N+1.0E-03,V+1.2E-01', 'X 1.0E-03,N 1.2E-01'],
    ...['0.100,000,248 us', '1,000 Hz', '-1,5 V', '1.5, 2.5 mV', '#2121.0E0,2.0E0', '1,09:00:20.00'],
    ...['-1,-2,-3 mV', '1.0,+2 mV', '1.0,.5 mV', '1.0E0,2.0E0 mV', '1;2 mV', '1\t2 kHz', 'MHZ 1,2'],
  ])('refuses %j', (reply) => expect(refusal(scpi.numbers, reply)).toContain('could not decode'));

  it('names the item that it refuses', () => {
    expect(refusal(scpi.numbers, '1,2,x,4')).toContain('item 3, "x"');
  });

  it('reads back what it writes', () => {
    fc.assert(
      fc.property(fc.array(fc.double(), { minLength: 1 }), (values) => {
        expect(decode(scpi.numbers, scpi.numbers.encode(values))).toEqual(values.map((value) => value + 0));
      }),
      SEEDED,
    );
  });

  it('agrees with scpi.number on each item, whichever path it takes', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'0019.eE+- xbV'), maxLength: 8 }), (item) => {
        expect(scpi.numbers.decode(`1E0,${item},1`).right?.[1]).toBe(scpi.number.decode(item).right);
      }),
      { ...SEEDED, numRuns: 3000 },
    );
  });
});

describe('scpi.withOverload', () => {
  it('makes ±Infinity of that magnitude and more', () => {
    expect(decode(scpi.withOverload(scpi.number, 9.999e9), '+9.99999E+9')).toBe(Infinity);
    expect(decode(scpi.withOverload(scpi.numbers, 1e9), '-1E9,9.9E8,9.91E37')).toEqual([-Infinity, 9.9e8, NaN]);
  });

  it('allows for single precision, and keeps the byte order of a block', () => {
    const floats = scpi.withOverload(scpi.block('float32', 'little'), 1e38);
    expect([...decode(floats, floats.encode(Float32Array.of(1e38, 2)))]).toEqual([Infinity, 2]);
    expect(floats.order).toBe('little');
  });

  it('reads a flagged overload value, and refuses any other flagged number', () => {
    const ohms = scpi.withOverload(scpi.numbers, 9e35);
    expect(decode(ohms, 'RM +1.0E+03,RMO-9.99999E+35,9.91E37')).toEqual([1000, -Infinity, NaN]);
    expect(refusal(ohms, 'RMO+1.0E+03')).toContain('flags an overload');
  });

  it('still refuses what its codec refuses', () => {
    expect(refusal(scpi.withOverload(scpi.number, 1e9), 'x')).toContain('not a number');
  });

  it.each([0, -1, NaN, '9', undefined])('takes no magnitude of %j', (magnitude) => {
    expect(() => scpi.withOverload(scpi.number, magnitude)).toThrow(/EARG/);
  });
});
