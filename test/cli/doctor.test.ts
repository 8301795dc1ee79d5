import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { diagnoseSerial } from '../../src/cli/serial-ports.js';
import { needs } from '../support/needs.js';
import { run, scratch } from './support.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

describe.concurrent('doctor', () => {
  it('gives the next step for all that is missing, the default board included', async (context) => {
    const env = { RX_GPIB_BOARD: undefined, RX_GPIB_LIBRARY: join(scratch(context), 'missing.so') };
    const { status, stdout } = await run(['doctor', '--json'], { env });
    const findings = JSON.parse(stdout);
    expect(status).toBe(0);
    expect(findings.map(({ topic }) => topic)).toEqual(expect.arrayContaining(['addon', 'library', 'serial', 'board']));
    expect(findings.filter(({ verdict, remedy }) => verdict === 'problem' && !remedy)).toEqual([]);
    expect(findings.at(-1)).toMatchObject({ verdict: 'problem', message: 'gpib0 cannot open yet.' });
  });

  it('reports in plain text in a pipe', async () => {
    const { stdout } = await run(['doctor', '--board', 'sim:missing.yaml']);
    expect(stdout).toMatch(/^Plug-in[^]*Serial adapters[^]*problem +There is no missing\.yaml\.\n +Next: /);
    expect(stdout).not.toContain('\x1b');
  });

  it('names each USB serial port, by its lasting name where it has one', async (context) => {
    needs('unix');
    const devices = scratch(context);
    const lasting = join(devices, 'serial/by-id/usb-Prologix');
    mkdirSync(join(devices, 'serial/by-id'), { recursive: true });
    for (const name of ['ttyACM0', 'ttyS0', 'ttyUSB0']) writeFileSync(join(devices, name), '');
    symlinkSync('../../ttyUSB0', lasting);
    const ports = (await diagnoseSerial(devices)).filter(({ verdict }) => verdict === 'ok');
    expect(ports.map(({ message }) => message.split('--board prologix:')[1])).toEqual([
      join(devices, 'ttyACM0'),
      lasting,
    ]);
  });
});
