import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, it, type TestContext } from 'vitest';
import { BOARD_CALLS } from '../../src/cli/ibic/board-calls.js';
import { complete } from '../../src/cli/ibic/help.js';
import { ROUTINES } from '../../src/cli/ibic/routines.js';
import { scratch } from '../cli/support.js';
import { ibic } from './support.js';

const times = (text: string, part: string) => text.split(part).length - 1;

function scripts(context: TestContext) {
  const folder = scratch(context);
  const path = (name: string) => join(folder, name);
  const save = (name: string, content: string | Buffer) => {
    writeFileSync(path(name), content);
    return path(name);
  };
  return { path, save };
}

describe('descriptors', () => {
  it('give the prompt its name', async (context) => {
    const { session, type } = ibic(context);
    const prompts = [session.prompt];
    for (const line of [
      'ibdev 0 22',
      'IBDEV 0 23 0 T3s 1 0',
      'ibfind DEV5',
      'set UD0',
      'set 488.2',
      'set gpib0',
      'set ud1',
      'ibonl 0',
      'ibdev 0 7',
    ]) {
      expect((await type(line)).hints).toEqual([]);
      prompts.push(session.prompt);
    }
    expect(prompts.join('')).toBe('gpib0: ud0: ud1: dev5: ud0: 488.2 (0): gpib0: ud1: : ud1: ');
  });

  it.for([
    ...['ibdev 0 99', 'ibdev 23', 'ibdev 0 23 "', 'ibdev 1 23', 'ibfind dev31', 'set ud7', 'ibdve 0 23', 'sett ud1'],
    ...['ibpad 99', 'ibpad 2x', 'ibpad 23 "', 'ibpadd 23', 'IBSAD 3'],
  ])('leave the last instrument alone after %s fails', async (line, context) => {
    const seen = await ibic(context).type('ibdev 0 5', line, 'ibwrt "VOLT 20"');
    expect(seen).toMatchObject({ wire: '', hints: [expect.stringContaining('Nothing is chosen')] });
  });
});

describe('a typing mistake', () => {
  it.for([
    ['ibwtr "x"', 'Did you mean ibwrt?'],
    ['constructor', 'is not a call. Type help'],
    ['ibwrt *IDN?', 'double quotes. Usage: ibwrt "data"'],
    ['ibwrt “*IDN?”', 'plain double quotes'],
    ['ibrd', 'The count is missing. Usage: ibrd count'],
    ['ibrd 1 2', 'too many arguments'],
    ['ibrd 1.5', '"1.5" is no count'],
    ['ibrd 09', '"09" is no count'],
    ['ibrd 4294967297', 'is no count'],
    ['ibrd "1"', 'must be a number'],
    ['ibcmd 256', '0 to 255'],
    ['ibclr', 'ibclr is a device call'],
    ['Send 31 "x"', '31 is no address'],
    ['Send 0x0316 "x"', 'is no address'],
    ['Send 22 "x" 3', 'NULLend, NLend or DABend'],
    ['SendList (5,22) "VOLT 20"', 'Give each address by itself'],
    ['DevClearList 5|22', 'Give each address by itself'],
    ['ibcmd (UNL MTA0 MLA22)', 'Give each command byte by itself'],
    ['ibln (5 22)', 'Give each pad by itself'],
    ['DevClearList', 'list of addresses is missing'],
    ['help ibrdd', 'Did you mean ibrd?'],
    ['!', 'no call to repeat'],
    ['$', 'The file is missing'],
    ['$ no such file', 'cannot be read'],
    ['\x1b[2J', '"\\x1b[2J" is not a call'],
  ])('%j gets one line and sends nothing', async ([line, hint], context) => {
    const seen = await ibic(context).type(line);
    expect(seen).toEqual({ out: '', wire: '', hints: [expect.stringContaining(hint)] });
    expect(seen.hints[0]).toMatch(/^[ -~]{1,160}$/);
  });
});

describe('repeating', () => {
  it('runs n* and !', async (context) => {
    const { type } = ibic(context);
    expect(times((await type('ibdev 0 22', '3* ibtrg')).wire, 'GET')).toBe(3);
    expect(times((await type('', '!')).wire, 'GET')).toBe(1);
    expect(times((await type('2*!')).wire, 'GET')).toBe(2);
  });

  it('stops at the first failure', async (context) => {
    expect(times((await ibic(context).type('5* Send 3 "x"')).out, 'ENOL')).toBe(1);
  });

  it('never goes back to a call before a mistyped one', async (context) => {
    expect((await ibic(context).type('Send 5 "VOLT 20"', 'Send 5 "VOLT 0', '!')).wire).toBe('');
  });

  it('ends when it is cancelled, and so does a blocked call', async (context) => {
    const { session, type } = ibic(context);
    for (const line of ['1000000000* ibwait 0', 'ibwait DCAS']) {
      const ending = session.run(line);
      await setTimeout(20);
      session.cancel();
      expect(await ending).toBe('cancelled');
    }
    expect((await type('ibsic')).out).toBe('[0130] (cmpl cic atn)');
  });
});

describe('$ file', () => {
  it('shows each line at its prompt, and names the place of a mistake', async (context) => {
    const { save } = scripts(context);
    const inner = save('in ner.txt', Buffer.from('\ufeffibdev 0 22\r\n\r\noops\r\nprint "done"\r\n', 'utf16le'));
    const seen = await ibic(context).type(`$${save('outer.txt', `$ ${inner}\nibtrg`)}`);
    expect(seen.out).toBe(
      `gpib0: $ ${inner}\ngpib0: ibdev 0 22\nud0: oops\nud0: print "done"\ndone\nud0: ibtrg\n[0100] (cmpl)`,
    );
    expect(seen.hints).toEqual([expect.stringContaining(`${inner}, line 3: "oops" is not a call`)]);
  });

  it('refuses a script that runs itself, before it sends anything twice', async (context) => {
    const { path, save } = scripts(context);
    save('b', `$ ${path('a')}`);
    const seen = await ibic(context).type(`$ ${save('a', `Trigger 22\n$ ${path('b')}`)}`);
    expect(times(seen.wire, 'GET')).toBe(1);
    expect(seen.hints).toEqual([expect.stringContaining('cannot run itself')]);
  });

  it('nests 16 deep and no deeper', async (context) => {
    const { path, save } = scripts(context);
    for (let depth = 0; depth < 20; depth++) save(`${depth}`, `$ ${path(`${depth + 1}`)}`);
    expect((await ibic(context).type(`$ ${path('0')}`)).hints).toEqual([
      `${path('15')}, line 1: Scripts nest 16 deep at most.`,
    ]);
  });

  it('runs nothing after a cancelled call or a quit', async (context) => {
    const { save } = scripts(context);
    const { session, type } = ibic(context);
    const seen = type(`$ ${save('a', 'ibwait DCAS\nibsic')}`);
    await setTimeout(50);
    session.cancel();
    expect((await seen).wire).toBe('');
    expect((await type(`$ ${save('b', 'Q\nibsic')}`)).wire).toBe('');
    expect(session.ended).toBe(true);
  });
});

describe('help', () => {
  it("lists the manual's 23 functions and the routines, within 80 columns", async (context) => {
    const { type } = ibic(context);
    const functions = ['ibfind', ...Object.keys(BOARD_CALLS)];
    expect(functions).toHaveLength(23);
    expect((await type('help')).out.split(/\s+/)).toEqual(
      expect.arrayContaining([...functions, ...Object.keys(ROUTINES)]),
    );
    for (const topic of ['', 'board', 'device', '488.2', 'utilities', 'choosing'])
      expect((await type(`? ${topic}`)).out).toMatch(/^(.{0,80}\n)+.{1,80}$/);
    expect((await type('HELP send')).out).toContain('Send address "data" [mode]');
  });

  it.for([
    ['ibw', ['ibwait', 'ibwrt']],
    ['3* findl', ['FindLstn']],
    ['ibtmo t3s', ['T3s']],
    ['ibwait (timo sr', ['SRQI']],
    ['set u', ['ud0']],
    ['help Rcv', ['RcvRespMsg']],
    ['Send 22 "x" nl', ['NLend']],
    ['Send 22 "x nl', []],
  ] as const)('completes %j', async ([line, words], context) => {
    const { session, type } = ibic(context);
    await type('ibdev 0 22');
    expect(complete(line, session.open)[0]).toEqual(words);
  });
});

describe('a transfer on a board that is not addressed', () => {
  it.for(['ibwrt "x"', 'ibrd 5', 'SendDataBytes "x"', 'RcvRespMsg 5'])(
    '%s advises before it waits',
    async (line, context) => {
      const { session, type } = ibic(context);
      await type('ibtmo TNONE');
      const advised = new Promise((resolve) => Object.assign(session.screen, { note: resolve }));
      const ended = type(line);
      expect(await advised).toMatch(/not addressed.*ibdev 0 22, or else ibsic and (Send|Receive)Setup 22/);
      session.cancel();
      expect((await ended).out).toContain('ERROR: EABO');
    },
  );

  it('fails at once when the board is in charge, with steps that work', async (context) => {
    const { type } = ibic(context);
    expect(await type('ibsic', 'ibwrt "*IDN?"')).toMatchObject({
      out: expect.stringContaining('ERROR: EADR'),
      hints: [expect.stringMatching(/or else SendSetup 22\.$/)],
    });
    expect(await type('SendSetup 22', 'ibwrt "*IDN?"')).toMatchObject({ hints: [], wire: '"*IDN?" EOI' });
  });
});
