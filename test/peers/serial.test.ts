// The serial driver on a pty, whose other end socat joins to an emulated adapter. Ending socat is an unplug.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { first } from 'rxjs';
import { type Board, type ConnectionState, openBoard, scpi } from 'rx-gpib';
import { describe, it, type TestContext } from 'vitest';
import { toBytes, toText } from '../../src/ieee488/bytes.js';
import { ar488, block, errorOf, EVERY_BYTE, get, LONG, type Make, prologix, rig, talker } from '../prologix/rig.js';

const PAYLOAD = EVERY_BYTE.repeat(400);

const reaches = (board: Board, wanted: ConnectionState) =>
  get(board.connection$.pipe(first((state) => state === wanted)));

async function onPty(context: TestContext, make: Make) {
  const { line, firmware, data } = await rig(context, make, { 7: talker(() => `${block(PAYLOAD)}\n`) });
  const folder = mkdtempSync(join(tmpdir(), 'serial-'));
  const path = join(folder, 'ttyUSB0');
  let unplug = () => Promise.resolve();
  async function plug() {
    const socat = spawn('socat', [`PTY,link=${path},raw,echo=0`, `TCP:127.0.0.1:${line.port},nodelay`]);
    const ended = once(socat, 'exit');
    unplug = async () => void (socat.kill(), await ended);
    await Promise.race([ended, context.expect.poll(() => existsSync(path), LONG).toBe(true)]);
  }
  context.onTestFinished(() => unplug().finally(() => rmSync(folder, { recursive: true })));
  await plug();
  const target = `prologix:${path}`;
  function open() {
    const board = openBoard(target);
    context.onTestFinished(() => board.close());
    return board;
  }
  return { firmware, data, target, open, plug, unplug: () => unplug() };
}

describe.concurrent.each<[string, Make]>([
  ['a Prologix', prologix({ version: 'Prologix GPIB-USB Controller version 6.107', input: 'cuts' })],
  ['an AR488', ar488()],
])('%s on a serial port', (_, make) => {
  it('carries every byte value both ways', async (context) => {
    const { open, data } = await onPty(context, make);
    const device = open().device(7, LONG);
    await get(device.write(toBytes(EVERY_BYTE)));
    context.expect(data()).toBe(`${EVERY_BYTE}<EOI>`);
    context.expect(toText(await get(device.queryBlock('D?', scpi.block('uint8')))) === PAYLOAD).toBe(true);
  });

  it('is waited for while it restarts, and serves SRQ', async (context) => {
    const { open, firmware } = await onPty(context, make);
    await firmware.powerOn(1500);
    context.expect(await get(open().device(22).queryOnSrq('SLOW? 100', LONG))).toBe('after 100');
  });

  it('fails the read under way at an unplug, and works after the replug', async (context) => {
    const { open, firmware, plug, unplug } = await onPty(context, make);
    const board = open();
    const lost = errorOf(board.device(22).query('SLOW? 60000', { timeout: Infinity }));
    await context.expect.poll(() => firmware.commands, LONG).toContain('read eoi');
    await unplug();
    context.expect(await lost).toMatchObject({ code: 'EDVR', transient: true });
    await firmware.powerOn();
    await plug();
    await reaches(board, 'online');
    context.expect(await get(board.device(23).query('*IDN?', LONG))).toBe('M23');
    context.expect(firmware.eepromWrites).toBe(0);
  });

  it('shows an unplug while idle', async (context) => {
    const { open, plug, unplug } = await onPty(context, make);
    const board = open();
    await reaches(board, 'online');
    await unplug();
    await reaches(board, 'offline');
    await plug();
    await reaches(board, 'online');
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('belongs to one board at a time, until that is closed', async (context) => {
    const { open } = await onPty(context, make);
    const holder = open();
    await reaches(holder, 'online');
    const other = open();
    context.expect((await errorOf(other.device(22).query('*IDN?'))).message).toContain('no other program has it');
    await holder.close();
    context.expect(await get(other.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('lets the process end without a close', async (context) => {
    const { target } = await onPty(context, make);
    const program = `
      import { openBoard } from 'rx-gpib';
      openBoard(process.argv[1]).device(22).queryOnSrq('SLOW? 700', { timeout: 20000 }).subscribe(console.log);`;
    const run = promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, target], LONG);
    context.expect((await run).stdout).toBe('after 700\n');
  });
});
