import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { openBoard } from 'rx-gpib';
import { describe, it } from 'vitest';
import { prologixDriver } from '../../../src/drivers/prologix/index.js';
import { ar488, errorOf, get, LONG, type Make, prologix, rig } from '../rig.js';

const PROLOGIX_USB = 'Prologix GPIB-USB Controller version 6.107';
const LEFT_BEHIND = { auto: 1, eos: 2, eoi: 0, eot_enable: 1, eot_char: 0, read_tmo_ms: 1 };

describe.concurrent('opening', () => {
  it.for<[string, Make]>([
    ['a Prologix', prologix({ version: PROLOGIX_USB })],
    ['a Prologix that reads after each write', prologix({ saved: LEFT_BEHIND })],
    ['a Prologix in device mode', prologix({ saved: { mode: 0 } })],
    ['a Prologix that is silent to ++ver real', prologix({ ignores: /^ver real/ })],
    ['an AR488', ar488()],
    ['an AR488 of 2022', ar488({ release: '0.51.09' })],
    ['an AR488 that poses as a Prologix', ar488({ version: PROLOGIX_USB })],
    ['an AR488 in device mode', ar488({ saved: { mode: 0 } })],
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

  it('works, with a warning, on an adapter that reports no setting', async (context) => {
    const { board } = await rig(context, prologix({ ignores: /^(mode|addr|eos|auto|eot_char|savecfg)$/ }));
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
    context.expect((await get(board.warnings$)).message).toContain('does not report its settings');
  });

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
