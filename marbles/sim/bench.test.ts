import { describe, expect, it } from 'vitest';
import { builtInBench } from 'rx-gpib/sim';
import { block } from '../../src/scpi/block.js';
import { after, control, inMarbles } from './controller.js';

const onBench = (body) =>
  inMarbles(({ flush }) => {
    const { bus, board, srq } = control(builtInBench());
    const [source, scope, old, meter, second] = [5, 7, 9, 22, 23].map((address) => board.device(address));
    const ended = (result) => (flush(), result);
    const number = (device, query) => Number(ended(device.query(query)).text);
    body({ bus, srq, source, scope, old, meter, second, flush, ended, number });
  });

describe('the multimeters', () => {
  it('give the same noisy readings on every bench', () => {
    const runs = [];
    const run = onBench(({ meter, second, ended }) =>
      runs.push([meter, meter, second].map((one) => ended(one.query('READ?'))).map(({ text, at }) => [text, at])),
    );
    run();
    run();
    expect(runs[1]).toEqual(runs[0]);
    expect(runs[0].map(([, at]) => at)).toEqual([30, 60, 105]);
    expect(new Set(runs[0].map(([text]) => text)).size).toBe(3);
    for (const [text] of runs[0]) expect(Number(text)).toBeCloseTo(1.5, 3);
  });

  it(
    "trace a diode's curve, up to the source's current limit",
    onBench(({ source, meter, second, number }) => {
      second.write('FUNC "CURR:DC"');
      source.write('CURR 0.02');
      const curve = [-1, 0.3, 1, 2, 5].map(
        (volts) => (source.write(`VOLT ${volts}`), [number(meter, 'READ?'), number(second, 'READ?') * 1000]),
      );
      expect(curve).toEqual(
        [
          [-1, 0],
          [0.3, 0],
          [1, 3.6],
          [2, 13],
          [2.7, 20],
        ].map((point) => point.map((value) => expect.closeTo(value, 1))),
      );
      expect(source.ask('STAT:QUES:COND?')).toBe('1');
    }),
  );

  it(
    'read nothing from a source that is reset or has no power',
    onBench(({ bus, source, meter, number }) => {
      source.write('*RST;VOLT 3');
      expect(number(meter, 'MEAS:VOLT?')).toBeCloseTo(0, 4);
      source.write('OUTP ON');
      expect(number(meter, 'MEAS:VOLT?')).toBeCloseTo(3, 3);
      bus.inject({ kind: 'powerOff', address: 5 });
      expect(number(meter, 'MEAS:VOLT?')).toBeCloseTo(0, 4);
    }),
  );

  it(
    'request service when the input leaves its limits',
    onBench(({ source, meter, srq, flush }) => {
      meter.write('CALC:LIM:LOW 1;UPP 2;STAT ON;:STAT:QUES:ENAB 6144;*SRE 8');
      after(10, () => source.write('VOLT 1.9'));
      after(20, () => source.write('VOLT 2.1'));
      flush();
      expect([[...srq], meter.poll(), meter.ask('STAT:QUES?')]).toEqual([[[20, true]], 0x48, '4096']);
    }),
  );

  it.each([
    ['GET', (meter) => meter.trigger()],
    ['*TRG', (meter) => meter.write('*TRG')],
  ])('wait for %s', (_, trigger) =>
    onBench(({ meter, srq, flush }) => {
      meter.write('TRIG:SOUR BUS;:SAMP:COUN 3;*ESE 1;*SRE 32;:INIT;*OPC');
      after(100, () => trigger(meter));
      flush();
      expect([[...srq], meter.ask('FETC?').split(',').length, meter.ask('SYST:ERR:COUN?')]).toEqual([
        [[170, true]],
        3,
        '0',
      ]);
    })(),
  );

  it(
    'fetch a reading once it is made',
    onBench(({ meter, ended }) => {
      expect(ended(meter.query('VOLT:NPLC 10;:INIT;FETC?'))).toMatchObject({ at: 210, code: undefined });
    }),
  );

  it.each([
    ['FETC?', -230],
    ['INIT;ABOR;FETC?', -230],
    ['INIT;INIT', -213],
    ['*TRG', -211],
    ['TRIG:SOUR X', -224],
  ])('refuse %s', (message, code) =>
    onBench(({ meter }) => {
      meter.write(message);
      expect(parseInt(meter.ask('SYST:ERR?'))).toBe(code);
    })(),
  );
});

it.each([
  ['', 'int16', 'big', 1000],
  ['WAV:BYT LSBF;POIN 40', 'int16', 'little', 40],
  ['WAV:FORM BYTE;POIN 200', 'int8', 'big', 200],
])('the oscilloscope after %j sends a sine that its preamble scales', (setUp, type, order, points) =>
  onBench(({ scope, ended }) => {
    const [, , count, , interval, start, , step] = ended(scope.query(`${setUp};:DIG;WAV:PRE?`))
      .text.split(',')
      .map(Number);
    const samples = block(type, order).decode(scope.query('WAV:DATA?').data).right;
    expect([count, samples.length]).toEqual([points, points]);
    const errors = Array.from(
      samples,
      (sample, index) => sample * step - Math.sin(2000 * Math.PI * (start + index * interval)),
    );
    expect(Math.max(...errors.map(Math.abs))).toBeLessThan(0.02);
  })(),
);

it(
  'the old meter talks unasked, requests service, and is reset by a clear',
  onBench(({ old, ended, flush }) => {
    const read = () => ended(old.read({ terminator: 0x0a }));
    expect(read()).toMatchObject({ text: expect.stringMatching(/^\+1\.(500|499)\dE\+00\r\n$/), eoi: false, at: 50 });
    old.write('F5N3M01T3');
    flush();
    expect([old.poll(), read().text, read().code]).toEqual([
      0x41,
      expect.stringMatching(/^\+8\.\d{3}E-03\r\n$/),
      'EABO',
    ]);
    old.write('F9');
    expect(old.poll()).toBe(4);
    old.clear();
    expect(Number(read().text)).toBeCloseTo(1.5, 3);
  }),
);
