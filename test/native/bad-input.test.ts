import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { diagnoseNative } from '../../src/drivers/native/diagnose.js';
import { interfaceNames } from '../../src/drivers/native/gpib-conf.js';
import { nativeDriver } from '../../src/drivers/native/index.js';
import { nextLibrary } from '../../src/drivers/native/libraries.js';
import { noLibrary } from '../../src/drivers/native/remedies.js';
import { openBoard } from '../../src/index.js';
import { failureOf, FAKE_NI4882, INSTANT, once, open, openLink, ROOT, runScript, serveBench } from './support.js';

afterEach(() => void vi.unstubAllEnvs());

function scratch(files: Record<string, string> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'native-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

describe('a board that cannot be opened', () => {
  test.for([
    [{ index: -1 }, '-1'],
    [{ index: 1.5 }, '1.5'],
    [{ index: 2 ** 31 }, '2147483648'],
    [{}, 'undefined'],
    [{ index: 0, library: '' }, "''"],
    [{ index: 0, library: 'a\0b' }, 'a\\x00b'],
    [{ index: 0, libary: 'x' }, 'libary'],
  ] as const)('%j is EARG', ([options, named]) => {
    const expected = { code: 'EARG', message: expect.stringContaining(named) };
    expect(() => nativeDriver(options as never)).toThrow(expect.objectContaining(expected));
  });

  test.for([
    [
      '/no/such/file.so',
      /does not load: \/no\/such\/file\.so \(cannot open.*Name the library's file in the option `library`/,
    ],
    [`${ROOT}binding.gyp`, /does not load.*invalid ELF header/],
    [ROOT, /does not load/],
    ['libm.so.6', /not an NI-488 library, since it has no ibfind/],
  ] as const)('the library %s says why', async ([library, message]) => {
    const error = await failureOf(open(library).device(5).query('*IDN?'));
    expect(error).toMatchObject({ code: 'EDVR', transient: false, remedy: 'nameLibrary' });
    expect(error.message).toMatch(message);
  });

  test('with no library at all, the message lists what was tried', () => {
    const attempt = (file: string, why: string) => ({ file, opening: { problem: why } as never });
    const missing = attempt('libgpib.so.0', 'libgpib.so.0: cannot open shared object file');
    expect(nextLibrary(undefined, [missing])).toBe('/usr/local/lib/libgpib.so.0');
    expect(nextLibrary(undefined, [attempt('libgpib.so.0', '')])).toBe('libni4882.so');
    const broken = attempt('libni4882.so', 'libnipalu.so: cannot open shared object file');
    const { problem, remedy } = noLibrary([missing, broken], undefined);
    expect(problem).toContain(
      'No GPIB library was found; tried libgpib.so.0, libni4882.so (libnipalu.so: cannot open shared object file).',
    );
    expect(`${problem} ${remedy}`).toMatch(/linux-gpib.*Install.*RX_GPIB_LIBRARY/);
  });

  test('the option comes before RX_GPIB_LIBRARY', async () => {
    vi.stubEnv('RX_GPIB_LIBRARY', '/from/the/environment.so');
    expect((await failureOf(openBoard(nativeDriver({ index: 0 })).ibsic())).message).toContain('environment.so');
    expect(await once(open(INSTANT).device(5).query('READ?'))).toBe('+1.23456789E+00');
  });

  test.for([
    [{ noConfiguration: true }, 0, 'ENEB', /no configuration file.*IB_CONFIG/],
    [{ openErrno: 13 }, 0, 'EDVR', /no permission to use \/dev\/gpib0.*usermod -aG gpib/],
    [{ openErrno: 19 }, 0, 'ENEB', /gpib0 is not set up.*gpib_config --minor 0/],
    [{}, 16, 'ENEB', /gpib.conf has no board gpib16/],
  ] as const)('on linux-gpib, %j and board %i give a remedy', async ([machine, index, code, message]) => {
    vi.stubEnv('IB_CONFIG', '/no/such/gpib.conf');
    const error = await failureOf(open((await serveBench(machine)).library, index).ibsic());
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test('without the addon the simulator works, and gpib0 says how to get it', async () => {
    const copy = scratch({ 'package.json': '{ "type": "module" }' });
    cpSync(`${ROOT}dist`, `${copy}/dist`, { recursive: true, filter: (file) => !/\.(ts|map)$/.test(file) });
    symlinkSync(`${ROOT}node_modules`, `${copy}/node_modules`);
    const script = `
      const bare = await import(${JSON.stringify(`${copy}/dist/index.js`)});
      console.log(await once(bare.openBoard('sim').device(22).query('*OPC?')));
      console.log(await once(bare.openBoard('gpib0').ibsic()).catch((error) => error.message));`;
    expect((await runScript(INSTANT, script)).stdout).toMatch(/^\+?1\n.*EDVR.*is not built.*npm rebuild rx-gpib/);
  });
});

describe('a job that the Board would never make', () => {
  test.for([
    { calls: [{ name: 'ibrd', count: -1, eos: 0 }], timeout: 1 },
    { calls: [{ name: 'status' }], timeout: NaN },
  ] as const)('%j fails, and the board goes on', async (job) => {
    const { perform } = await openLink(INSTANT);
    expect((await perform(job)).fault?.code).toBe('EDVR');
    expect((await perform({ calls: Array(500).fill({ name: 'status' }), timeout: 1 })).fault).toBeUndefined();
  });
});

describe('diagnoseNative', () => {
  const verdicts = async (...parameters: Parameters<typeof diagnoseNative>) =>
    (await diagnoseNative(...parameters)).map(({ topic, verdict }) => `${topic} ${verdict}`).join(', ');

  test('stops at a library that does not load, with the remedy', async () => {
    expect(await diagnoseNative('/no/such/file.so')).toMatchObject([
      { topic: 'addon', verdict: 'ok' },
      { topic: 'library', verdict: 'problem', remedy: expect.stringContaining('RX_GPIB_LIBRARY') },
    ]);
  });

  test('looks for files only with linux-gpib', async () => {
    expect(await verdicts(FAKE_NI4882)).toBe('addon ok, library ok');
    const folder = scratch({ named: 'interface { minor = 0 name = "violet" }', nameless: 'interface { minor = 0 }' });
    mkdirSync(join(folder, 'dev'));
    writeFileSync(join(folder, 'dev/gpib0'), '');
    for (const [file, devices, expected] of [
      ['named', 'dev', 'configuration ok, device ok'],
      ['nameless', 'dev', 'configuration note, device ok'],
      ['absent', '.', 'configuration problem, device problem'],
    ]) {
      vi.stubEnv('IB_CONFIG', join(folder, file));
      expect(await verdicts(INSTANT, join(folder, devices))).toBe(`addon ok, library ok, ${expected}`);
    }
  });
});

describe('gpib.conf', () => {
  test.for([
    ['interface { minor = 0 name = "violet" }', [[0, 'violet']]],
    ['interface{minor=0x2\r\nname=lab-2}', [[2, 'lab-2']]],
    ['interface { minor = 1 /* name = "no" } */ name = "a // b" // name = "no"\n }', [[1, 'a // b']]],
    ['/* interface { minor = 0 name = "off" } */ interface { minor = 0 }', []],
    ['device { minor = 0 name = "voltmeter" pad = 7 }', []],
    ['interface { name = "no minor" } interface { minor = 0 name = "never closed"', []],
  ] as const)('%j', ([text, names]) => {
    expect([...interfaceNames(text)]).toEqual(names);
  });

  test('any text gives names or none, in linear time', () => {
    const piece = fc.constantFrom(
      'interface',
      'minor',
      'name',
      '=',
      '{',
      '}',
      '"',
      '/*',
      '*/',
      '//',
      '\n',
      ' ',
      '0',
      'x',
    );
    const wellFormed = (pieces: string[]) =>
      [...interfaceNames(pieces.join(' '))].every(([minor, name]) => Number.isInteger(minor) && name !== '');
    fc.assert(fc.property(fc.array(piece, { maxLength: 40 }), wellFormed), { seed: 488, numRuns: 500 });
    for (const unit of ['/* ', '"', '{', '/', 'interface {']) expect(interfaceNames(unit.repeat(1e5)).size).toBe(0);
  });
});
