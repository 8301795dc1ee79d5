import { legacyInstrument } from 'rx-gpib/sim';
import { describe, it } from 'vitest';
import { toBytes } from '../../../src/ieee488/bytes.js';
import { ar488, errorOf, esp32, EVERY_BYTE, fenrir, get, LONG, type Make, meter, prologix, rig } from '../rig.js';

const sink = { 7: legacyInstrument({ otherwise: () => undefined }) };
const BOTH: [string, Make][] = [
  ['a Prologix', prologix()],
  ['an AR488', ar488()],
];

describe.concurrent.each(BOTH)('writing through %s', (_, make) => {
  it.for([
    ['a command', '++rst'],
    ['a command after a line end', 'A\n++rst\r\n++rst\x1b\n++rst'],
    ['commands wherever a piece may begin', '++rst\n'.repeat(1000) + '+'.repeat(300)],
    ['a final escape', 'A\x1b'],
    ['only a line end', '\n'],
    ['every byte value', EVERY_BYTE.repeat(40)],
  ])('sends %s as data, with one EOI', async ([, message], context) => {
    const { board, firmware, data } = await rig(context, make, sink);
    await get(board.device(7).write(toBytes(message), LONG));
    context.expect(data()).toBe(`${message}<EOI>`);
    context.expect(firmware.commands.join()).not.toContain('rst');
  });

  it('leaves EOI out when asked to', async (context) => {
    const { board, data } = await rig(context, make, sink);
    await get(board.device(7).write('F1', { ...LONG, eoi: false, writeTermination: '\r\n' }));
    await get(board.device(7).write('F2', LONG));
    context.expect(data()).toBe('F1\r\nF2\n<EOI>');
  });

  it('reaches secondary addresses, 0 among them', async (context) => {
    const { board } = await rig(context, make, { '5,0': meter('first'), '5,30': meter('last') });
    const identities = ['5,0', '5,30', 22].map((address) => get(board.device(address).query('*IDN?', LONG)));
    context.expect(await Promise.all(identities)).toEqual(['first', 'last', 'M22']);
  });

  it('notices a restart that the link survived, before anything goes astray', async (context) => {
    const { board, firmware, data } = await rig(context, make, { 1: meter('M1') });
    await get(board.device(22).write('*CLS', LONG));
    await firmware.powerOn();
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
    context.expect(data()).toBe('*CLS\n<EOI>*IDN?\n<EOI>M22\n<EOI>');
  });
});

describe.concurrent('writing', () => {
  const patient: [string, Make] = ['a Prologix that waits for ever', prologix({ patientWrites: true })];

  it.for([...BOTH, patient, ['AR488-ESP32', esp32()] as const])(
    'never passes for done when the device is deaf, on %s',
    async ([, make], context) => {
      const { bus, board } = await rig(context, make);
      bus.inject({ kind: 'deaf', address: 22 });
      const error = await errorOf(board.device(22).write('*ESE 16', { timeout: 500 }));
      context.expect([error.code, error.transient]).toEqual(['EABO', false]);
    },
  );

  it.for([...BOTH, patient])('waits for a device that is busy for a while, on %s', async ([, make], context) => {
    const { bus, board } = await rig(context, make);
    await get(board.device(22).query('*IDN?', LONG));
    bus.inject({ kind: 'deaf', address: 22, duration: 700 });
    await get(board.device(22).write('*ESE 16', LONG));
    context.expect(await get(board.device(22).query('*ESE?', LONG))).toBe('16');
  });

  it("never overruns an Arduino's buffer", async (context) => {
    const { bus, board, firmware } = await rig(context, ar488(), { '30,30': meter('far') });
    bus.inject({ kind: 'slow', address: '30,30', bytesPerSecond: 2000 });
    const text = '+1'.repeat(200);
    context.expect(await get(board.device('30,30').query(`ECHO? ${text}`, LONG))).toBe(text);
    context.expect(firmware.overrun).toBe(0);
  });

  it('is not repeated when the link is lost after its first piece', async (context) => {
    const { board, line, data } = await rig(context, ar488());
    line.tamper = (text) => (data() !== '' && line.unplug(), text);
    const error = await errorOf(board.device(22).write(`*ESE ${'0'.repeat(180)}1`, LONG));
    context.expect([error.code, error.transient]).toEqual(['EDVR', false]);
    context.expect(error.message).toContain('half a message');
  });

  it("never passes for done when Fenrir's adapter has dropped the first bytes", async (context) => {
    const { bus, board } = await rig(context, fenrir());
    await get(board.device(22).query('*IDN?', LONG));
    bus.inject({ kind: 'deaf', address: 22, duration: 1000 });
    await get(board.device(22).write('*SRE 16', LONG));
    context.expect(await get(board.device(22).query('*SRE?', LONG))).toBe('16');
    bus.inject({ kind: 'deaf', address: 22, duration: 4500 });
    context
      .expect(await errorOf(board.device(22).write('*SRE 32', LONG)))
      .toMatchObject({ code: 'EABO', transient: false });
  });

  it('may be repeated when the adapter restarted before it confirmed a short message', async (context) => {
    const { board, firmware } = await rig(context, ar488());
    const device = board.device(22, { timeout: 1500 });
    await get(device.query('*IDN?', LONG));
    const receive = firmware.receive.bind(firmware);
    firmware.receive = (text) => (text.includes('*SRE 16') ? void firmware.powerOn(100) : receive(text));
    context.expect(await errorOf(device.write('*SRE 16'))).toMatchObject({ code: 'EDVR', transient: true });
    context.expect(await get(device.query('*IDN?', LONG))).toBe('M22');
  });

  it.for<[string, Make, string]>([
    ['a secondary address on an AR488 of 2022', ar488({ release: '0.51.09' }), '5,1'],
    ['a secondary address on a look-alike', prologix({ secondaries: false }), '5,1'],
    ['a secondary address on AR488-ESP32', esp32(), '5,1'],
    ["an AR488's own address", ar488(), '0'],
  ])('refuses %s, and writes to no other', async ([, make, address], context) => {
    const { board, data } = await rig(context, make, { '5,1': meter('card') });
    await get(board.device(22).write('*CLS', LONG));
    context.expect((await errorOf(board.device(address).write('*RST', LONG))).code).toBe('ECAP');
    context.expect(data()).toMatch(/^\*CLS\n(<EOI>)?$/);
  });

  it('refuses a write that an AR488 of 2023 would drop bytes from', async (context) => {
    const { board, data } = await rig(context, ar488({ release: '0.51.18' }), sink);
    context.expect((await errorOf(board.device(7).write(toBytes(EVERY_BYTE)))).message).toContain('0.51.29');
    await get(board.device(7).write('x'.repeat(200), LONG));
    context.expect(data()).toBe(`${'x'.repeat(200)}\n`);
  });
});
