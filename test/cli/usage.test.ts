import { existsSync, linkSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { describe, expect, it } from 'vitest';
import { needs } from '../support/needs.js';
import { bench } from './bench.js';
import { run, scratch } from './support.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

describe.concurrent('a usage mistake', () => {
  it.for([
    ['query 31 *IDN?', /'31' is not an address/],
    ['query 22 *IDN? --timeout 5', /5 has no unit/],
    ['query 22 *IDN? --write-termination lfcr', /lf, cr, crlf or none/],
    ['query 22 VOLT 1', /too many arguments.*in quotes/],
    ['query 22 VOLT−1', /holds −, which is not Latin-1/],
    ['query 22 *IDN? --board nonsense', /'nonsense' is not a target/],
    ['log 22 READ? --every 5m', /minutes or milliseconds/],
    ['log 22 READ? --count 0', /whole number from 1/],
    ['log 22 99 READ?', /'99' is not an address/],
    ['log 22 MEAS? DEF', /'DEF' has no address before it/],
    ['log 22,23 READ?', /ambiguous. Write 22 23 .* or 22::23/],
    ['query ASRL1::INSTR *IDN?', /serial port, which is not supported/],
    ['log 22 ASRL/dev/ttyS0::INSTR READ?', /serial port, which is not supported/],
    ['log 22 READ? --trace out', /both name out/],
    ['log 22 READ? --trace missing/trace', /folder does not exist/],
  ] as const)(
    '%s gets its cause in two lines at most, sends nothing and makes no file',
    async ([line, cause], context) => {
      const [cwd, { env, traffic }] = [scratch(context), await bench(context)];
      const [name, ...words] = line.split(' ');
      const { status, stdout, stderr } = await run([name, '--out', 'out', '--trace', 'trace', ...words], { cwd, env });
      expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
      expect(stderr).toMatch(cause);
      expect(stderr).toMatch(/^rx-gpib: .*\n(.*\n)?$/);
      expect([...readdirSync(cwd), ...traffic]).toEqual([]);
    },
  );

  it('in the place of an option says where it goes', async () =>
    expect(await run(['--board', 'sim', 'scan'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("Options go after the command's name"),
    }));

  it('in the name of a command gets a suggestion', async () =>
    expect(await run(['qeury'])).toMatchObject({ status: 2, stderr: expect.stringContaining('Did you mean query?') }));
});

it('names TMPDIR if the temporary folder is missing', async (context) => {
  needs('unix');
  expect(await run(['run', 'true'], { env: { TMPDIR: join(scratch(context), 'missing') } })).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/^rx-gpib: Cannot use the temporary folder .* Set TMPDIR .*\n$/),
  });
});

describe.concurrent('a file that exists', () => {
  it('is not shared by --out and --trace under two names', async (context) => {
    const cwd = scratch(context);
    writeFileSync(join(cwd, 'old'), 'precious');
    linkSync(join(cwd, 'old'), join(cwd, 'link'));
    const words = ['log', '22', 'READ?', '--count', '1', '--out', 'old', '--trace', 'link', '--force'];
    expect(await run(words, { cwd })).toMatchObject({ status: 2, stderr: expect.stringContaining('both name') });
    expect(readFileSync(join(cwd, 'old'), 'utf8')).toBe('precious');
  });

  it.for([
    ['--out', '--trace'],
    ['--trace', '--out'],
  ])('is replaced by %s only with --force', async ([flag, other], context) => {
    const cwd = scratch(context);
    writeFileSync(join(cwd, 'old'), 'precious'.repeat(1000));
    const words = ['log', '22', 'READ?', '--count', '1', flag, 'old', other, 'new'];
    expect(await run(words, { cwd })).toMatchObject({ status: 2, stderr: expect.stringMatching(/exists.*--force/) });
    expect(readFileSync(join(cwd, 'old'), 'utf8')).toBe('precious'.repeat(1000));
    expect(existsSync(join(cwd, 'new'))).toBe(false);
    expect((await run([...words, '--force'], { cwd })).status).toBe(0);
    expect(readFileSync(join(cwd, 'old'), 'utf8')).not.toContain('precious');
  });

  it('outlives a forced query that gets no reply', async (context) => {
    const cwd = scratch(context);
    writeFileSync(join(cwd, 'old'), 'precious');
    expect((await run(['query', '3', 'X?', '--out', 'old', '--force'], { cwd })).status).toBe(1);
    expect(readFileSync(join(cwd, 'old'), 'utf8')).toBe('precious');
  });
});

describe.concurrent('--help', () => {
  it('lists the commands', async () => {
    const { status, stdout } = await run(['--help']);
    expect(status).toBe(0);
    expect(stdout).toMatch(/doctor[^]*scan[^]*query[^]*log[^]*monitor[^]*Examples:/);
  });

  it('of a command shows its options and examples', async () =>
    expect(await run(['log', '--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/--every[^]*Examples:/),
    }));

  it.for('doctor scan selftest query write read poll clear trigger log monitor'.split(' '))(
    'of %s has examples',
    async (name) => {
      let text = '';
      const command = new Command(name).configureOutput({ writeOut: (part) => (text += part) });
      (await import(`../../src/cli/commands/${name}.ts`)).define(command);
      command.outputHelp();
      expect(text).toMatch(new RegExp(`Examples:\n  # .+\n  rx-gpib ${name}`));
    },
  );
});
