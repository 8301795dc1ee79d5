import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as sdk from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import { describe, expect, test, type TestContext } from 'vitest';
import { ERRORS } from '../../src/ieee488/errors.js';
import { commandNames } from '../../src/ieee488/messages.js';
import { HEADER_FOLDER } from '../../src/serve/ni488/library.js';
import { Ibc } from '../../src/serve/ni488/options.js';
import { watchBus } from './calls.js';
import { compile, launch, serveFor, STRICT } from './programs.js';

const { openBoard } = sdk;
const run = promisify(execFile);
const meter = () => scpiInstrument({ identity: 'ACME,DMM,0,1.0' });
const lines = (...texts: string[]) => texts.map((text) => `${text}\n`).join('');

async function outputOf(context: TestContext, boards: sdk.Board[], source: string, flags?: string[]) {
  const [{ env }, program] = await Promise.all([serveFor(context, boards), compile(source, flags)]);
  const { status, stdout, stderr } = await launch(context, program, env).ended;
  expect({ status, stderr }, stdout).toEqual({ status: 0, stderr: '' });
  return stdout;
}

const onMeter = (context: TestContext, source: string, flags?: string[]) =>
  outputOf(context, [openBoard(simulate({ 22: meter() }).board())], source, flags);

describe.concurrent("programs in the manual's style", () => {
  test('a query in old C', async (context) => {
    expect(await onMeter(context, 'identify.c', ['-std=c89', '-w'])).toBe('ACME,DMM,0,1.0\n');
  });

  test('end-of-string bytes', async (context) => {
    expect(await onMeter(context, 'eos.c')).toBe(
      lines('previous 0', 'previous 0x183f', '[ACME,] END', '[DMM,0,1.0', '] END'),
    );
  });

  test('line sensing', async (context) => {
    expect(await onMeter(context, 'lines.c')).toBe(
      lines('in charge: REN ATN', 'standing by: REN', 'local: ATN', 'listener at 22'),
    );
  });

  test('a serial poll', async (context) => {
    expect(await onMeter(context, 'serial-poll.c')).toBe(lines('SRQ', 'status 0x50', 'no SRQ'));
  });

  test('the parallel poll of pages 4-4 and 4-5', async (context) => {
    const bus = simulate({ 3: meter() });
    const boards = [openBoard(bus.board()), openBoard(bus.board({ address: 1, systemController: false }))];
    expect(await outputOf(context, boards, 'parallel-poll.c')).toBe(
      lines('at first: 0', 'DIO7 while ist is 0: 0x40', 'DIO5 while ist is 1: 0x50', 'unconfigured: 0x10'),
    );
  });

  test('a waiting thread beside working ones and a child process', async (context) => {
    expect(await onMeter(context, 'threads.c')).toBe(lines('0 wrong, child ended with 0', 'SRQ'));
  });

  test('the 488.2 routines, which close even a failed poll', async (context) => {
    const bus = simulate({ 22: meter() });
    const sent: string[] = [];
    bus.trace$.subscribe(({ atn, bytes }) => atn && sent.push(...commandNames(bytes)));
    expect(await outputOf(context, [openBoard(bus.board({ address: 0 }))], 'routines.c')).toBe(
      lines(
        'test 0',
        'wait 1',
        'test 1',
        'status 0x50',
        'wait 0, TIMO 1, ERR 0',
        'nobody: iberr 6, TIMO 1',
        'no address: iberr 4',
      ),
    );
    expect(sent.join(' ')).toBe('UNL MTA0 MLA22 UNL MLA0 SPE MTA22 SPD UNT UNL MLA0 SPE MTA7 SPD UNT');
  });

  test('ESP-488, on a board at another address that has yet to take system control', async (context) => {
    const bus = simulate({ 22: meter(), '5,3': meter() });
    const sent: string[] = [];
    bus.trace$.subscribe(({ atn, bytes }) => atn && sent.push(...commandNames(bytes)));
    const board = openBoard(bus.board({ address: 9, systemController: false }));
    expect(await outputOf(context, [board], 'esp.c', [...STRICT, '-DRX_GPIB_ESP488'])).toBe(
      lines(
        'offline: error 7',
        'not in charge: error 1',
        'ibsic: 0x130',
        'REN 1',
        'wrote 14',
        'ibwait: 0x1128',
        'status 0x50, count 1',
        'ACME,DMM,0,1.0',
        'dvrd: 0x2124',
        'nobody: error 14',
        'bad address: error 4',
        'timeout: 0x4134',
        'ibsad: 0x134',
        'offline: error 7',
      ),
    );
    expect(sent.join(' ')).toBe(
      'MTA9 UNL MLA22 SDC MTA9 UNL MLA5 MSA3 GET MTA9 UNL MLA22 UNL MLA9 SPE MTA22 SPD UNT UNL MLA9 MTA22 ' +
        'UNL MLA9 SPE MTA7 SPD UNT',
    );
  });

  test.for([
    ['gpib/ib.h', 'first\nACME,DMM,0,1.0\n'],
    ['ni4882.h', 'ACME,DMM,0,1.0\n'],
  ])('with %s, the end modes and ibrdf are those of its maker', async ([header, file], context) => {
    const bus = simulate({ 22: meter() });
    const traffic = watchBus(bus);
    expect(await outputOf(context, [openBoard(bus.board())], 'makers.c', [...STRICT, `-DHEADER="${header}"`])).toBe(
      file,
    );
    expect(traffic().match(/"\*\S+/g)).toEqual(['"*CLS;"', '"*CLS"!', '"*IDN?\\n"!']);
  });

  test('ibnotify calls back for each request until it is told to stop', async (context) => {
    expect(await onMeter(context, 'notify.c')).toBe(
      lines(
        'wrong mask: 4',
        'status 0x50: ACME,DMM,0,1.0',
        'status 0x50: ACME,DMM,0,1.0',
        'left for the program: 0x50',
      ),
    );
  });

  test('with no server, ibfind gives -1 and EDVR', async (context) => {
    const program = await compile('serial-poll.c');
    for (const env of [{}, { RX_GPIB_SOCKET: `${program}.missing` }])
      expect(await launch(context, program, env).ended).toMatchObject({
        status: 10,
        stdout: 'ibfind failed: iberr 0, ibcntl 2\n',
      });
  });
});

describe.concurrent('the headers', () => {
  const header = (name: string) => join(HEADER_FOLDER, name);

  test.for(['ugpib.h', 'ni4882.h', 'ni488.h', 'esp488.h', 'gpib/ib.h'])('%s is strict C89', async (name) => {
    const { stderr } = await run('cc', ['-std=c89', '-pedantic', ...STRICT, '-fsyntax-only', '-x', 'c', header(name)]);
    expect(stderr).toBe('');
  });

  test.for([
    ['routines.c', []],
    ['esp.c', ['-DRX_GPIB_ESP488']],
    ['two-boards.c', []],
  ] as const)('%s builds as C++', async ([source, flags], context) => {
    const program = await compile(source, ['-x', 'c++', '-w', ...flags]);
    expect((await launch(context, program, {}).ended).stdout).toMatch(/^(ibfind failed|offline: error 7)/);
  });

  test("the constants are the SDK's", async () => {
    const { stdout } = await run('cc', ['-dM', '-E', header('ugpib.h')]);
    const macros = [...stdout.matchAll(/^#define (\w+) \(?(-?\w+)\)?$/gm)].map(([, name, value]) => [
      name,
      Number(value),
    ]);
    expect(Object.fromEntries(macros)).toMatchObject({
      ...sdk.Status,
      ...sdk.Eos,
      ...sdk.Timeout,
      ...Object.fromEntries([
        ...Object.entries(sdk.Command).filter(([, byte]) => typeof byte === 'number'),
        ...Object.entries(Ibc).map(([name, number]) => [`Ibc${name}`, number]),
        ...Object.entries(ERRORS).map(([code, { iberr }]) => [code, iberr]),
        ...Object.entries(sdk.Line).flatMap(([name, bit]) => [
          [`Valid${name}`, bit],
          [`Bus${name}`, bit << 8],
        ]),
      ]),
      NO_SAD: sdk.NO_SAD,
      ALL_SAD: sdk.ALL_SAD,
    });
  });
});
