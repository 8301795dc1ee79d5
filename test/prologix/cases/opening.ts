import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { openBoard } from 'rx-gpib';
import { describe, it } from 'vitest';
import { OPEN } from '../../../src/contract/contract.js';
import { prologixDriver } from '../../../src/drivers/prologix/index.js';
import { ar488, errorOf, esp32, fenrir, get, LONG, type Make, prologix, rig } from '../rig.js';

const PROLOGIX_USB = 'Prologix GPIB-USB Controller version 6.107';
const LEFT_BEHIND = { auto: 1, eos: 2, eoi: 0, eot_enable: 1, eot_char: 0, read_tmo_ms: 1 };

describe.concurrent('opening', () => {
  it.for<[string, Make]>([
    ['a Prologix', prologix({ version: PROLOGIX_USB })],
    ['a Prologix that reads after each write', prologix({ saved: LEFT_BEHIND })],
    ['a Prologix in device mode', prologix({ saved: { mode: 0 } })],
    ['a Prologix that is silent to ++ver real', prologix({ ignores: /^ver real/ })],
    ['an AR488', ar488()],
    ['an AR488 of 2024', ar488({ release: '0.51.29' })],
    ['an AR488 that poses as a Prologix', ar488({ version: PROLOGIX_USB })],
    ['an AR488 in device mode', ar488({ saved: { mode: 0 } })],
    ['an AR488 left listening only', ar488({ saved: { mode: 0, lon: 1 } })],
    ["Fenrir's adapter", fenrir()],
    ["Fenrir's adapter with answers that end in CR", fenrir({ saved: { eos: 1 } })],
    ['an AR488 left verbose', ar488({ saved: { verbose: 1 } })],
    ['an AR488 that adds lines of its own', ar488({ saved: { ...LEFT_BEHIND, flags: 6, idn: 1, srqauto: 1 } })],
  ])('%s touches neither the bus nor the EEPROM, and a query is exact', async ([, make], context) => {
    const { expect } = context;
    const { bus, board, firmware, traffic, data } = await rig(context, make);
    const changes: unknown[] = [];
    bus.lineChanges$.subscribe((change) => changes.push(change));
    await get(board.capabilities$);
    expect([traffic, changes]).toEqual([[], []]);

    expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
    expect(data()).toBe('*IDN?\n<EOI>M22\n<EOI>');
    expect(await get(board.device(22).query('SYST:ERR?', LONG))).toMatch(/^\+?0,/);
    expect(firmware.eepromWrites).toBe(0);
  });

  it('stops an AR488 that polls by itself while SRQ is held', async (context) => {
    const bench = await rig(context, ar488());
    bench.bus.inject({ kind: 'stuckSrq', address: 23 });
    bench.firmware.receive('++addr 22\n++srqauto 1\n');
    await context.expect.poll(() => bench.line.dialogue.length).toBeGreaterThan(3);
    context.expect(await get(bench.board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('finds that AR488-ESP32 ends its lines with CR, and gets a LF out of it', async (context) => {
    const { board, data } = await rig(context, esp32());
    context.expect(await get(board.device(22).query('*CLS\nECHO? a\bc', LONG))).toContain('a');
    context.expect(data()).toMatch(/^\*CLS\nECHO\? a[\b]c\n/);
    context.expect((await errorOf(board.device(22).write('*CLS\n\n'))).code).toBe('ECAP');
  });

  it("gives the firmware's own name as the identity", async (context) => {
    const { driver, line } = await rig(context, ar488({ version: PROLOGIX_USB }));
    const link = await get(driver[OPEN]());
    link.close(() => undefined);
    context.expect(link.identity).toBe(`AR488 GPIB controller, ver. 0.53.46, 13/04/2025, at 127.0.0.1:${line.port}`);
  });

  it('waits for an Arduino that restarts when its port opens', async (context) => {
    const bench = await rig(context, ar488());
    await bench.firmware.powerOn(1000);
    context.expect(await get(bench.board.device(22).query('*IDN?'))).toBe('M22');
    context.expect(bench.data()).toBe('*IDN?\n<EOI>M22\n<EOI>');
  });

  it('passes over output that an earlier program left unread', async (context) => {
    const { line, board } = await rig(context, prologix());
    let left = `+1.5E0\n1\r\n1\r\n${PROLOGIX_USB}\r\n0\r\n\xff\x00`;
    line.tamper = (text) => [left + text, (left = '')][0];
    line.pieceSize = () => 29;
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('does not complete half a message that a lost link left in the adapter', async (context) => {
    const bench = await rig(context, prologix());
    bench.firmware.receive('++addr 22\n*ESE 1');
    context.expect(await get(bench.board.device(22).query('*ESE?', LONG))).toBe('0');
  });

  it('sends no savecfg to an adapter of unknown make', async (context) => {
    const { board, firmware } = await rig(context, prologix({ version: 'Some GPIB bridge 1.0' }));
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
    context.expect(firmware.commands.join()).not.toContain('savecfg');
    context.expect((await errorOf(board.device(22).remote())).code).toBe('ECAP');
  });

  it('warns of a Prologix that goes on saving', async (context) => {
    const { board } = await rig(context, prologix({ ignores: /^savecfg 0/ }));
    context.expect((await get(board.warnings$)).message).toContain('EEPROM');
  });

  it.for([/^mode$/, /^eos 3/, /^eot_char/, /^eot_enable 1/, /^read_tmo_ms \d/, /^eoi/, /^x/])(
    'refuses an adapter that ignores %s, and names its version',
    async (ignores, context) => {
      const { board, traffic } = await rig(context, ar488({ ignores }));
      const { code, message } = await errorOf(board.device(22).query('*IDN?', LONG));
      context.expect([code, traffic]).toEqual(['EDVR', []]);
      context.expect(message).toMatch(/ver\. 0\.53\.46.*cannot be trusted/);
    },
  );

  it.for<[string, Make, object]>([
    ['a Prologix', prologix(), { srq: 'polled', parallelPoll: false, findListeners: false }],
    ['a look-alike that is silent to ++srq', prologix({ ignores: /^srq/ }), { srq: 'none' }],
    ['an AR488', ar488(), { srq: 'polled', parallelPoll: true, findListeners: true }],
    ['an AR488 of 2022', ar488({ release: '0.51.09' }), { parallelPoll: true, findListeners: false }],
  ])('reports the capabilities of %s', async ([, make, expected], context) => {
    const { board } = await rig(context, make);
    const common = { rawBus: false, serialPoll: true, abort: false, deviceRole: false };
    context.expect(await get(board.capabilities$)).toMatchObject({ ...common, ...expected });
  });

  it('names the place that refuses the connection', async ({ expect }) => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const { port } = server.address() as AddressInfo;
    await once(server.close(), 'close');
    const board = openBoard(prologixDriver({ host: '127.0.0.1', port }));
    const error = await errorOf(board.device(22).query('*IDN?'));
    expect(error.code).toBe('EDVR');
    expect(error.message).toContain(`127.0.0.1:${port} failed (ECONNREFUSED)`);
    await board.close();
  });

  it('names a serial port that does not exist', async ({ expect }) => {
    const board = openBoard(prologixDriver({ path: '/nonexistent/ttyUSB0' }));
    expect((await errorOf(board.device(22).query('*IDN?'))).message).toMatch(/\/nonexistent\/ttyUSB0 did not open/);
    await board.close();
  });

  it('gives up on something that is no adapter, and quotes it', async (context) => {
    const { line, board } = await rig(context, prologix());
    line.tamper = () => 'login:\x1b[0m\r\n';
    const error = await errorOf(board.device(22).query('*IDN?'));
    context.expect(error.message).toMatch(/answered "login:\\x1b.*Check that it is a Prologix or an AR488/);
  });
});
