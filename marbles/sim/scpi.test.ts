import { concat, EMPTY, finalize, map, NEVER, of, range, Subject, take, throwError, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { scpiInstrument } from 'rx-gpib/sim';
import { after, benchOf, inMarbles } from './controller.js';

const fail = (thrown) => () => {
  throw thrown;
};
const commands = {
  'ECHO?': (text) => text,
  'MEASure:VOLTage[:DC]?': () => 'volts',
  'MEASure:CURRent?': () => 'amps',
  '[SOURce#:]LIST<n>[:STEP[1]]?': (_, suffixes) => suffixes.join(),
  'NUMBer?': () => 1.5,
  'BYTes?': () => Uint8Array.of(65, 10, 255),
  'PIECes?': () => of('a', Uint8Array.of(98), 'c'),
  'SLOW?': (ms) => timer(Number(ms)).pipe(map(() => 'late')),
  'NEVer?': () => NEVER,
  'SILent?': () => EMPTY,
  SETTle: (ms) => timer(Number(ms)),
  THROw: fail(new Error('it "broke"\n')),
  RANGe: fail({ code: -222, message: 'Data out of range' }),
  'FAIL?': () => throwError(() => 'no'),
  'BREak?': () =>
    concat(
      of('12'),
      throwError(() => 'no'),
    ),
  'FLOod?': () => range(0, 2 ** 53).pipe(map(() => Uint8Array.of(1))),
  'OBJect?': () => of({}),
  'PROMise?': () => Promise.resolve('a'),
  'OHM?': () => '\u03a9',
  '*TST?': () => '7',
};
const meter = scpiInstrument({ identity: 'ACME,DMM,0,1.0', commands });

function errorsOf(device) {
  const errors = [];
  for (let code; (code = parseInt(device.ask('SYST:ERR?')));) errors.push(code);
  return errors;
}

describe('a program message', () => {
  it.each([
    ['*idn?', 'ACME,DMM,0,1.0'],
    ['  :measure:VOLT:dc?  \r', 'volts'],
    ['MEAS:VOLT?;CURR?;*OPC?;VOLT?;:ECHO? a', 'volts;amps;1;volts;a'],
    ['LIST?;:SOUR2:LIST30:STEP1?;:SOURCE:LIST4:STEP?', '1,1;2,30;1,4'],
    ['ECHO? "a;""\n", \'b;"\';ECHO? it\'s', '"a;""\n", \'b;"\';it\'s'],
    ['ECHO? #14;\n \n ;ECHO? #10;ECHO? #HFF', '#14;\n \n;#10;#HFF'],
    ['ECHO? #0a;\nb ', '#0a;\nb '],
    ['ECHO?;ECHO? a', ';a'],
    ['NUMB?;SIL?;BYT?;PIEC?', '1.5;A\n\xff;abc'],
    ['*RST;*WAI;*TRG;*TST?', '7'],
    ['*ESR?;*ESR?;*OPC;*ESR?', '128;0;1'],
    ['*SRE #HFF;*SRE?;*ESE 1.6E1;*ESE?;*PRE 65535;*PRE?', '191;16;65535'],
    ['*STB?;*STB?;*SRE 16;*STB?;*IST?;*PRE 64;*IST?', '0;16;80;0;1'],
    ['STAT:OPER:ENAB 65535;ENAB?;PTR?;NTR?;:STAT:PRES;OPER:ENAB?', '32767;32767;0;0'],
    ['SYST:ERR:COUN?;NEXT?;:SYST:VERS?', '0;+0,"No error";1999.0'],
  ])('%j gives %j', (message, reply) => {
    const { device } = benchOf(meter);
    expect(device.query(message)).toMatchObject({ text: `${reply}\n`, eoi: true });
    expect(errorsOf(device)).toEqual([]);
  });

  it.each([
    ['MEASU:VOLT?', -113, 32],
    ['MEAS:VOLT', -113, 32],
    ['STAT:PRES;ECHO? a', -113, 32],
    [':*RST', -113, 32],
    ['*RST 1', -108, 32],
    ['*ESE', -109, 32],
    ['*ESE one', -104, 32],
    ['*ESE 256', -222, 16],
    ['ECHO? "open', -151, 32],
    ['ECHO? #19short', -161, 32],
    ['THROW', -200, 16],
    ['RANGE', -222, 16],
    ['FAIL?', -200, 16],
    ['BRE?;*IDN?', -200, 16],
    ['FLO?', -200, 16],
    ['OBJ?', -200, 16],
    ['PROM?', -200, 16],
    ['OHM?', -200, 16],
    ['ECHO? a\n*WAI', -410, 4],
  ])('%j queues error %d', (message, code, event) => {
    const { device } = benchOf(meter);
    device.write('*CLS');
    device.write(message);
    expect([device.poll(), device.ask('*ESR?'), errorsOf(device)]).toEqual([4, String(event), [code]]);
  });

  it("keeps a handler's error text inside its quotes", () => {
    expect(benchOf(meter).device.ask('THROW;SYST:ERR?')).toBe('-200,"Execution error;it ""broke"" "');
  });

  it('ends at LF or EOI, and not before', () => {
    const { device } = benchOf(meter);
    device.send('ECHO? a', false);
    expect(device.poll()).toBe(0);
    device.send('b', true);
    device.send('\r\n', false);
    expect([device.read().text, errorsOf(device)]).toEqual(['ab\n', []]);
  });

  it('is refused beyond 65536 commands', () => {
    const { device } = benchOf(meter);
    device.write('*OPC;'.repeat(65_537));
    expect(device.ask('SYST:ERR?')).toMatch(/^-363,.*65536/);
  });
});

describe('the message exchange', () => {
  it('bounds the error queue', () => {
    const { device } = benchOf(meter);
    device.write('BAD;'.repeat(30));
    expect(errorsOf(device)).toEqual([...Array(19).fill(-113), -350]);
  });

  it('reports a read with no query', () => {
    const { device } = benchOf(meter);
    device.read({ timeout: 0 });
    expect(errorsOf(device)).toEqual([-420]);
  });

  it(
    'keeps a reply whose read timed out',
    inMarbles(({ flush }) => {
      const { device } = benchOf(meter);
      const query = device.query('SLOW? 100', { timeout: 40 });
      flush();
      expect(query).toMatchObject({ code: 'EABO', at: 40 });
      expect([device.read().text, errorsOf(device)]).toEqual(['late\n', []]);
    }),
  );

  it(
    'drops an unfinished query at once for a new message',
    inMarbles(({ cold, expectSubscriptions }) => {
      const reply$ = cold('100ms (a|)');
      const { device } = benchOf(scpiInstrument({ commands: { 'X?': () => reply$ } }));
      device.write('*IDN?;X?;*ESE 4;X?');
      after(10, () => expect([device.ask('*ESE?'), errorsOf(device)]).toEqual(['4', [-410]]));
      expectSubscriptions(reply$.subscriptions).toBe('^ 9ms !');
    }),
  );

  it(
    'finishes a command before the next message, but drops the reply behind it',
    inMarbles(({ flush }) => {
      const { device } = benchOf(meter);
      device.write('SETTLE 50;SLOW? 500');
      const query = device.query('ECHO? a');
      flush();
      expect([query.text, query.at, errorsOf(device)]).toEqual(['a\n', 50, [-410]]);
    }),
  );

  it(
    'sends the pieces of a reply as they come',
    inMarbles(({ flush }) => {
      const pieces$ = concat(of('a'), timer(10).pipe(map(() => 'b')), timer(10).pipe(map(() => 'c')));
      const { device } = benchOf(scpiInstrument({ commands: { 'X?': () => pieces$ } }));
      const query = device.query('X?', { timeout: 15 });
      flush();
      expect([query.text, device.read().text]).toEqual(['ab', 'c\n']);
    }),
  );

  it(
    'holds the talker off while too many commands wait',
    inMarbles(({ flush }) => {
      const { device } = benchOf(meter);
      device.write(`SETTLE 30${';*WAI'.repeat(1024)}`);
      const write = device.write('*WAI');
      flush();
      expect(write).toMatchObject({ code: undefined, at: 30 });
    }),
  );

  it(
    'forgets input, work and output at a clear, and keeps its settings',
    inMarbles(() => {
      let ended = false;
      const { device } = benchOf(
        scpiInstrument({ commands: { HANG: () => NEVER.pipe(finalize(() => (ended = true))) } }),
      );
      device.write('*ESE 8;*IDN?;HANG;*ESE 1');
      device.clear();
      device.send('*ESE "', false);
      device.clear();
      expect([ended, device.poll(), device.ask('*ESE?'), errorsOf(device)]).toEqual([true, 0, '8', []]);
    }),
  );

  it(
    'lets GET reach a query that waits for it',
    inMarbles(() => {
      const trigger$ = new Subject();
      const { device } = benchOf(
        scpiInstrument({ commands: { '*TRG': () => trigger$.next('now'), 'X?': () => trigger$.pipe(take(1)) } }),
      );
      device.write('X?');
      device.trigger();
      expect(device.read().text).toBe('now\n');
    }),
  );
});

describe('service requests', () => {
  it(
    'come for each new reason, and go with it',
    inMarbles(({ flush }) => {
      const { device, srq } = benchOf(meter);
      const polls = [];
      device.write('*SRE 16;SLOW? 10');
      after(20, () => polls.push(device.poll(), device.poll()));
      after(30, () => device.write('ECHO? a'));
      after(40, () => device.read());
      flush();
      expect(polls).toEqual([0x50, 0x10]);
      expect(srq).toEqual([
        [10, true],
        [20, false],
        [30, true],
        [40, false],
      ]);
    }),
  );

  it(
    'tell that a command is complete',
    inMarbles(({ flush }) => {
      const { device, srq } = benchOf(meter);
      device.write('*ESE 1;*SRE 32;SETTLE 70;*OPC');
      flush();
      expect([[...srq], device.poll()]).toEqual([[[70, true]], 0x60]);
    }),
  );

  it(
    'wait for overlapped work, while other commands go on',
    inMarbles(({ flush }) => {
      const sweeper = scpiInstrument((inside) => ({ commands: { GO: (ms) => inside.overlap(timer(Number(ms))) } }));
      const { device, srq } = benchOf(sweeper);
      expect(device.ask('*ESE 1;*SRE 32;GO 20;GO 50;*OPC;*ESE?')).toBe('1');
      const query = device.query('*OPC?');
      flush();
      expect([[...srq], query.at]).toEqual([[[50, true]], 50]);
      device.write('*CLS;GO 10;*OPC;*CLS');
      flush();
      expect(device.ask('*ESR?')).toBe('0');
    }),
  );

  it(
    "follow the device's own conditions through the transition filters",
    inMarbles(({ cold, flush }) => {
      const hot$ = cold('10ms a 9ms b', { a: true, b: false });
      const oven = scpiInstrument((inside) => {
        inside.watch(hot$, (hot) => inside.setStatus('questionable', 16, hot));
        return {};
      });
      const { device, srq } = benchOf(oven);
      device.write('*SRE 8;STAT:QUES:ENAB 16;PTR 0;NTR 16');
      flush();
      expect([[...srq], device.poll(), device.ask('STAT:QUES:COND?;EVEN?;EVEN?')]).toEqual([
        [[20, true]],
        0x48,
        '0;16;0',
      ]);
    }),
  );
});

it.each([
  { identity: 1 },
  { identity: '\u03a9' },
  { command: {} },
  { commands: { 'X?': 'text' } },
  { commands: { 'VOLT 1': () => 1 } },
  { commands: { 'A[:B': () => 1 } },
  { commands: { '': () => 1 } },
  null,
])('refuses the definition %j', (definition) => {
  expect(() => scpiInstrument(definition)).toThrow(expect.objectContaining({ code: 'EARG' }));
});
