import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bench, PAYLOAD } from './bench.js';
import { run, scratch, start } from './support.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const METER = 'rx-gpib,Simulated multimeter,22,1.0';

describe.concurrent('scan', () => {
  it('lists the listeners and sends them nothing', async () => {
    const { status, stdout, stderr } = await run(['scan', '--verbose']);
    expect({ status, stdout }).toEqual({ status: 0, stdout: 'Address\n5\n7\n9\n22\n23\n' });
    expect(stderr).toContain('findListeners: ok');
    expect(stderr).not.toMatch(/[<>]|SDC|DCL|GET/);
  });

  it('marks one that does not answer in time, and one that sends a reading', async (context) => {
    const cwd = scratch(context);
    const device = (dialogue: object) => ({ eom: { 'GPIB INSTR': { q: '\n', r: '\n' } }, dialogues: [dialogue] });
    const devices = { mute: device({ q: '*IDN?' }), old: device({ q: '*IDN?', r: '+1E+00' }) };
    const resources = { 'GPIB::9::INSTR': { device: 'mute' }, 'GPIB::10::INSTR': { device: 'old' } };
    writeFileSync(join(cwd, 'rack.yaml'), JSON.stringify({ spec: '1.1', devices, resources }));
    const { stdout } = await run(['scan', '--identify', '--board', 'sim:rack.yaml'], { cwd });
    expect(stdout).toMatch(
      /^Address {2}Identity\n9 +\(no reply to \*IDN\?: EABO\)\n10 +\(no identity; it sent "\+1E\+00"\)\n$/,
    );
  });

  it('identifies those that answer, and keeps the others', async () => {
    const listeners = JSON.parse((await run(['scan', '--identify', '--json', '--timeout', '2s'])).stdout);
    expect(listeners).toContainEqual({ address: '22', identity: METER });
    expect(listeners).toContainEqual({ address: '9', reply: expect.stringMatching(/^\+1\.\d+E\+00$/) });
  });
});

describe.concurrent('query', () => {
  it('prints the reply, records a trace and decodes the traffic', async (context) => {
    const cwd = scratch(context);
    const { status, stdout, stderr } = await run(['query', '22', '*IDN?', '--trace', 'run.jsonl', '--verbose'], {
      cwd,
    });
    expect({ status, stdout }).toEqual({ status: 0, stdout: `${METER}\n` });
    expect(stderr).toContain(`22 > "*IDN?\\n" < "${METER}\\n" END`);
    expect(readFileSync(join(cwd, 'run.jsonl'), 'utf8')).toContain(METER);
  });

  it('takes the board from a resource string in any case, unless --board is given', async (context) => {
    const { port } = await bench(context);
    const words = ['query', `tcpip::127.0.0.1,${port}::gpib0,22::instr`, '*IDN?', '--json'];
    const [named, given] = await Promise.all([run(words), run([...words, '--board', 'sim'])]);
    expect(JSON.parse(named.stdout)).toEqual({ address: '22', reply: 'ACME,Model #3456,0,1' });
    expect(JSON.parse(given.stdout)).toEqual({ address: '22', reply: METER });
  });

  it('fails in one line with status 1 where nobody listens', async () =>
    expect(await run(['query', '3', '*IDN?'])).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/^rx-gpib: query at address 3 failed with ENOL: .*Check the address.*\n$/),
    }));

  it('spells out escape sequences, in JSON too', async (context) => {
    const [one, other] = [await bench(context), await bench(context)];
    const [text, json] = await Promise.all([
      run(['query', '22', 'ESC?'], one),
      run(['query', '22', 'ESC?', '--json'], other),
    ]);
    expect(text.stdout).toBe('\\x1b[2J\\x9b1m\\rgone\n');
    expect(json.stdout).toBe('{"address":"22","reply":"\\u001b[2J\\u009b1m\\rgone"}\n');
  });

  it('names the flag that an instrument with no EOI needs, and works with it', async () => {
    const words = ['query', '9', 'F1', '--timeout', '2', 's'];
    const [without, given] = await Promise.all([run(words), run([...words, '--read-termination', 'crlf'])]);
    expect(without).toMatchObject({ status: 1, stderr: expect.stringMatching(/began "\+1\..*--read-termination/) });
    expect(Number(given.stdout)).toBeCloseTo(1.5, 2);
  });

  it('stops at Ctrl-C, and leaves no empty file', async (context) => {
    const [cwd, { env, heard }] = [scratch(context), await bench(context)];
    const command = start(['query', '22', 'NEVER?', '--timeout', 'none', '--out', 'reply'], { cwd, env });
    await heard('NEVER?');
    expect(await command.stop()).toMatchObject({ signal: 'SIGINT', stderr: '' });
    expect(readdirSync(cwd)).toEqual([]);
  });
});

describe.concurrent('a binary block', () => {
  it('goes to a file by its length, whatever the read termination', async (context) => {
    const [cwd, { env }] = [scratch(context), await bench(context)];
    const words = ['query', '22', 'BLOCK?', '--out', 'wave.bin', '--read-termination', 'lf', '--json'];
    const { stdout, stderr } = await run(words, { cwd, env });
    expect({ ...JSON.parse(stdout), stderr }).toEqual({
      address: '22',
      file: 'wave.bin',
      bytes: PAYLOAD.length,
      stderr: '',
    });
    expect(readFileSync(join(cwd, 'wave.bin')).equals(PAYLOAD)).toBe(true);
  });

  it('goes to a pipe as data, or with --raw as it came', async () => {
    const words = ['query', '7', 'WAV:DATA?'];
    const [data, raw] = await Promise.all([run(words), run([...words, '--raw'])]);
    expect(data.bytes).toHaveLength(2000);
    expect(raw.bytes.toString('latin1')).toBe(`#42000${data.bytes.toString('latin1')}\n`);
  });

  it('that is cut short is an error', async (context) => {
    const { status, stdout, stderr } = await run(['query', '22', 'CUT?'], await bench(context));
    expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
    expect(stderr).toContain('of the 100 bytes');
  });

  it.runIf(existsSync('/dev/full'))('stops at a full disk', async () =>
    expect(await run(['query', '7', 'WAV:DATA?', '--out', '/dev/full'])).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/^rx-gpib: Cannot write to \/dev\/full: the disk is full.*\n$/),
    }),
  );
});

describe.concurrent('write, read, poll, clear and trigger', () => {
  it('see a reply waiting, and collect it', async (context) => {
    const { env, requestService } = await bench(context);
    await requestService();
    expect((await run(['poll', '22', '23'], { env })).stdout).toBe('22: 80 (0x50) RQS MAV\n23: 0 (0x00)\n');
    expect((await run(['read', '22'], { env })).stdout).toBe('7\n');
  });

  it('write the terminator asked for, and a backslash as typed', async (context) => {
    const { env, data, traffic } = await bench(context);
    await run(['write', '23', String.raw`A "C:\new"`, '--write-termination', String.raw`\r\x03`, '--no-eoi'], { env });
    expect(data()).toBe('A "C:\\new"\r\x03');
    expect(traffic.some(({ eoi }) => eoi)).toBe(false);
  });

  it('poll as JSON', async () =>
    expect(JSON.parse((await run(['poll', '22', '--json'])).stdout)).toEqual({
      address: '22',
      byte: 0,
      rqs: false,
      mav: false,
      esb: false,
    }));

  it.for([
    ['clear', 'SDC'],
    ['trigger', 'GET'],
  ])('%s those named with %s', async ([name, message], context) => {
    const { env, commands, data } = await bench(context);
    expect((await run([name, '22', '4::2'], { env })).status).toBe(0);
    expect(commands()).toMatch(new RegExp(`MLA22 .*${message}`));
    expect(commands()).toMatch(new RegExp(`MLA4 MSA2 ${message}`));
    expect(commands() + data()).not.toMatch(/MLA23|DCL|\*/);
  });
});

describe.concurrent('--check-errors', () => {
  it.for([
    [['write', '5', 'VOLT 1', '--check-errors'], 0, /^$/, /^$/],
    [['write', '5', 'VOLT 99', '--check-errors'], 1, /^$/, /address 5 reports -222/],
    [['write', '5', 'VLOT 1', '--error-query', '*ESR?'], 1, /^$/, /32 "Command error"/],
    [['write', '5', 'VOLT 1', '--error-query', ''], 2, /^$/, /empty/],
    [['query', '5', 'VOLT 99;VOLT?', '--check-errors'], 1, /^\+\d/, /-222/],
    [['query', '5', 'VLOT?', '--check-errors', '--timeout', '500ms'], 1, /^$/, /-113 "Undefined header/],
  ] as const)('%j', async ([words, status, stdout, stderr]) => {
    expect(await run([...words])).toMatchObject({
      status,
      stdout: expect.stringMatching(stdout),
      stderr: expect.stringMatching(stderr),
    });
  });

  it('is the only way that the queue is read', async (context) => {
    const { env, data } = await bench(context);
    await run(['write', '22', '*CLS'], { env });
    await run(['query', '22', 'ECHO? 1', '--check-errors'], { env });
    expect(data()).toMatch(/^\*CLS\nECHO\? 1\n1\nSYST:ERR\?\n\+?0,"No error"\n$/);
  });
});
