import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bench, PAYLOAD } from './bench.js';
import { run, scratch, start } from './support.js';

/** Makes the command take both its outputs for a terminal. */
const PRETENCE =
  'for (const s of [process.stdout, process.stderr]) Object.assign(s, { isTTY: true, columns: 80, rows: 24 })';
const terminal = (env = {}) => ({
  node: ['--import', `data:text/javascript,${PRETENCE}`],
  env: { TERM: 'xterm', ...env },
});

describe.concurrent('on a terminal', () => {
  it('log draws a chart with its figures', async (context) => {
    const command = start('log 22 READ? --every 50ms --out run.csv'.split(' '), {
      ...terminal(),
      cwd: scratch(context),
    });
    await command.waitFor(/last[^]*mean[^]*deviation[^]*range[^]*errors[^]*missed[^]*┤[^]*[╭╮╰╯]/, 'stderr');
    expect(await command.stop()).toMatchObject({ status: 0, stdout: '' });
  });

  it('monitor draws a lamp for each line and bit', async () => {
    const command = start(['monitor', '22'], terminal());
    await command.waitFor(/○ SRQ[^]*● REN[^]*● CIC/);
    expect((await command.stop()).status).toBe(0);
  });

  it('NO_COLOR leaves no colour and no animation', async () => {
    const { stdout, stderr } = await run('log 22 READ? --every 50ms --count 3'.split(' '), terminal({ NO_COLOR: '1' }));
    expect(stderr).toMatch(/^3 rows/);
    expect(stdout + stderr).not.toContain('\x1b');
  });

  it('a block on its way to a file has a progress bar', async (context) => {
    const [cwd, { env, bus }] = [scratch(context), await bench(context)];
    bus.inject({ kind: 'slow', address: 22, bytesPerSecond: PAYLOAD.length / 2 });
    const { stderr } = await run('query 22 BLOCK? --out wave.bin --timeout 20s'.split(' '), { ...terminal(env), cwd });
    expect(stderr).toMatch(/█+░+.* \d+% of [^]*Wrote \d+ bytes to wave\.bin/);
    expect(readFileSync(join(cwd, 'wave.bin')).equals(PAYLOAD)).toBe(true);
  });

  it('a block with no --out is kept in a file, and never shown', async (context) => {
    const folder = scratch(context);
    const { status, stdout, stderr } = await run(
      ['query', '7', 'WAV:DATA?'],
      terminal({ TMPDIR: folder, TEMP: folder }),
    );
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
    expect(readFileSync(/went to (.*)\. Choose/.exec(stderr)[1])).toHaveLength(2000);
  });
});
