import { describe, expect, it } from 'vitest';
import { run, scratch, start } from '../cli/support.js';
import { needs } from '../support/needs.js';
import { takeTurns } from '../support/turns.js';

takeTurns();

const QUERY = 'ibdev 0 22\nibwrt "*OPC?\\n"\nibrd 20\n';

describe.concurrent('rx-gpib ibic', () => {
  it('runs piped input as a script, and goes on after a mistake', async () => {
    expect(await run(['ibic'], { input: `ibwat\n${QUERY}q\nibclr\n` })).toMatchObject({
      status: 0,
      stdout:
        'gpib0: ibwat\ngpib0: ibdev 0 22\nud0: ibwrt "*OPC?\\n"\n[0100] (cmpl)\nCOUNT: 6\n' +
        'ud0: ibrd 20\n[2100] (end cmpl)\nCOUNT: 2\n31 0a                      1.\nud0: q\n',
      stderr: 'line 1: "ibwat" is not a call. Did you mean ibwait? Type help for the list.\n',
    });
  });

  it.each([
    ['ibwat', 2],
    ['Send 3 "x"', 1],
  ])('ends at %s with --stop-on-error', async (line, status) => {
    const result = await run(['ibic', '--stop-on-error'], { input: `${line}\nprint "later"\n` });
    expect(result).toMatchObject({ status, stdout: expect.not.stringContaining('later') });
  });

  it('gives notice of SRQ, and Ctrl-C cancels a blocked call only', async () => {
    needs('unix');
    const ibic = start(['ibic']);
    ibic.child.stdin?.write('Send 22 "*SRE 16;READ?"\nibwait DCAS\n');
    await ibic.waitFor(/SRQ is asserted/, 'stderr');
    await ibic.waitFor(/ibwait DCAS/);
    ibic.child.kill('SIGINT');
    await ibic.waitFor(/ERROR: EABO/);
    ibic.child.stdin?.end('ReadStatusByte 22\n');
    expect(await ibic.ended).toMatchObject({ status: 0, stdout: expect.stringContaining('POLL: 0x50') });
  });

  it('ends a script at a Ctrl-C that finds no call blocked', async () => {
    const ibic = start(['ibic'], { input: '1000000000* ibwait 0\nprint "later"\n' });
    await ibic.waitFor(/cmpl/);
    expect(await ibic.stop()).toMatchObject({ signal: 'SIGINT', stdout: expect.not.stringContaining('later') });
  });

  it('says why the board did not open, and runs nothing', async () => {
    const result = await run(['ibic', '--board', 'gpib0'], {
      input: 'print "x"\n',
      env: { RX_GPIB_LIBRARY: '/nowhere/libgpib.so' },
    });
    expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(/^rx-gpib: .+/) });
  });

  it('records a session that replays', async (context) => {
    const options = { cwd: scratch(context), input: QUERY };
    const recorded = await run(['ibic', '--trace', 'run.jsonl'], options);
    expect(recorded.stdout).toContain('[2100] (end cmpl)');
    expect(await run(['ibic', '--board', 'sim:run.jsonl'], options)).toEqual(recorded);
  });
});
