import { map, timer } from 'rxjs';
import { expect, it } from 'vitest';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { after, benchOf, call, inMarbles, open } from './controller.js';

const meter = scpiInstrument({
  commands: { 'READ?': () => '12345', 'SLOW?': () => timer(100).pipe(map(() => 'late')) },
});

it.each([
  [{ kind: 'mute' }, { code: 'EABO', sent: 6, text: '', at: 1000 }],
  [
    { kind: 'mute', duration: 30 },
    { text: '12345\n', at: 30 },
  ],
  [{ kind: 'deaf' }, { code: 'EABO', sent: 0, at: 1000 }],
  [
    { kind: 'deaf', duration: 30 },
    { text: '12345\n', at: 30 },
  ],
  [
    { kind: 'slow', bytesPerSecond: 100 },
    { text: '12345\n', at: 120 },
  ],
  [
    { kind: 'slow', bytesPerSecond: 100, duration: 45 },
    { text: '12345\n', at: 45 },
  ],
  [
    { kind: 'lateReply', delay: 70, duration: 1 },
    { text: '12345\n', at: 70 },
  ],
  [
    { kind: 'cutReply', length: 3 },
    { code: 'EABO', text: '123', at: 1000 },
  ],
  [
    { kind: 'cutReply', length: 6 },
    { text: '12345\n', eoi: true },
  ],
  [{ kind: 'powerOff' }, { code: 'ENOL', at: 0 }],
  [
    { kind: 'powerOff', after: 1 },
    { text: '12345\n', at: 0 },
  ],
])('under %j a query ends as %j', (fault, expected) =>
  inMarbles(({ flush }) => {
    const { bus, device } = benchOf(meter);
    bus.inject({ address: 22, ...fault });
    const query = device.query('READ?');
    flush();
    expect(query).toMatchObject({ code: undefined, ...expected });
  })(),
);

it(
  'ends a fault, or calls it off, with its subscription',
  inMarbles(({ flush }) => {
    const { bus, device } = benchOf(meter);
    const [first, second] = [0, 0].map(() => bus.inject({ kind: 'mute', address: 22 }));
    bus.inject({ kind: 'mute', address: 22, after: 5 }).unsubscribe();
    after(10, () => first.unsubscribe());
    after(20, () => second.unsubscribe());
    const query = device.query('READ?');
    flush();
    expect(query.at).toBe(20);
  }),
);

it(
  'requests service for a late reply only when it is ready, and a new message drops it',
  inMarbles(({ flush }) => {
    const { bus, device, srq } = benchOf(meter);
    bus.inject({ kind: 'lateReply', address: 22, delay: 50, duration: 20 });
    device.write('*SRE 16;*IDN?');
    after(10, () => device.write('READ?'));
    flush();
    expect([[...srq], device.read().text]).toEqual([[[60, true]], '12345\n']);
  }),
);

it(
  'holds SRQ through a poll that shows no request',
  inMarbles(({ flush }) => {
    const { bus, device, srq } = benchOf(meter);
    bus.inject({ kind: 'stuckSrq', address: 22, after: 10, duration: 30 });
    let status;
    after(20, () => (status = device.poll()));
    flush();
    expect([status, srq]).toEqual([
      0,
      [
        [10, true],
        [40, false],
      ],
    ]);
  }),
);

it(
  'brings a device back as new after a power cut',
  inMarbles(({ flush }) => {
    const { bus, device, srq } = benchOf(meter);
    bus.inject({ kind: 'powerOff', address: 22, after: 10, duration: 30 });
    const query = device.query('*CLS;*SRE 4;BAD;SLOW?');
    flush();
    expect([query.code, srq]).toEqual([
      'EABO',
      [
        [0, true],
        [10, false],
      ],
    ]);
    expect(device.ask('*ESR?;*SRE?')).toBe('128;0');
  }),
);

it(
  'fails the opening and then the job when the link is lost, and reopens when it is back',
  inMarbles(({ flush }) => {
    const { bus, board, device } = benchOf(meter);
    const other = open(bus, { address: 1 });
    bus.inject({ kind: 'lostLink', address: 0, after: 10, duration: 200 });
    const query = device.query('SLOW?');
    let reopened;
    after(20, () => (reopened = open(bus)));
    after(209, () => expect(reopened.link).toBeUndefined());
    flush();
    const fault = { code: 'EDVR', transient: true };
    expect(query).toMatchObject({ fault, at: 10, sent: 6 });
    expect([board.failures, other.failures]).toMatchObject([[fault], []]);
    expect(reopened.run(call('ibcac')).code).toBe('ECIC');
    reopened.run(call('ibsic'));
    expect(reopened.device(22).read().text).toBe('late\n');
  }),
);

it.each([
  ['Give a fault', 'mute'],
  ['kind', { kind: 'dumb', address: 22 }],
  ['not an address', { kind: 'mute' }],
  ['No instrument', { kind: 'mute', address: 23 }],
  ['No board', { kind: 'lostLink', address: 22 }],
  ['delay', { kind: 'lateReply', address: 22 }],
  ['delay', { kind: 'mute', address: 22, delay: 1 }],
  ['after', { kind: 'mute', address: 22, after: -1 }],
])('refuses a bad fault: %s', (text, fault) => {
  const error = expect.objectContaining({ code: 'EARG', message: expect.stringContaining(text) });
  expect(() => simulate({ 22: meter }).inject(fault)).toThrow(error);
});
