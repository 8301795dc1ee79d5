import { type Board, Command, Line, Status } from 'rx-gpib';
import type { Observable } from 'rxjs';
import { describe, it } from 'vitest';
import { ar488, errorOf, fenrir, get, LONG, type Make, meter, prologix, rig } from '../rig.js';
import { sleep } from '../support.js';

const { DCL, LLO, UNL, UNT, GET } = Command;
const card = { '5,1': meter('card') };

type Use = (board: Board) => Observable<unknown>;

const NEITHER: Use[] = [
  (board) => board.ibwrt('*RST'),
  (board) => board.ibrd(10),
  (board) => board.ibcmd(Uint8Array.of(DCL, GET)),
  (board) => board.ibcac(1),
  (board) => board.ibgts(0),
  (board) => board.ibpad(3),
  (board) => board.ibrsv(64),
  (board) => board.passControl(22),
  (board) => board.writeAll([22, 23], '*RST'),
];

describe.concurrent('what an adapter cannot do', () => {
  it.for<[string, Make, Use[]]>([
    [
      'a Prologix',
      prologix(),
      [
        (board) => board.ibsre(0),
        (board) => board.ibrpp(),
        (board) => board.findListeners(),
        (board) => board.clearAll(),
        (board) => board.triggerAll(Array.from({ length: 16 }, (_, index) => index + 1)),
      ],
    ],
    ['an AR488', ar488(), [(board) => board.device('5,1').trigger(), (board) => board.device('5,1').serialPoll()]],
    [
      'an AR488 of 2022',
      ar488({ release: '0.51.09' }),
      [(board) => board.ibln(22), (board) => board.device(22).remote()],
    ],
    ["Fenrir's adapter", fenrir(), [(board) => board.device('5,1').query('*IDN?')]],
    ['an AR488 with buffers', ar488({ buffered: true }), [(board) => board.ibsre(0)]],
  ])('is ECAP on %s, with nothing sent', async ([, make, uses], context) => {
    const { board, traffic } = await rig(context, make, card);
    for (const use of [...NEITHER, ...uses]) context.expect((await errorOf(use(board))).code, String(use)).toBe('ECAP');
    context.expect(traffic).toEqual([]);
  });
});

describe.concurrent.each<[string, Make]>([
  ['a Prologix', prologix({ input: 'cuts' })],
  ['an AR488', ar488()],
  ['an AR488 of 2022', ar488({ release: '0.51.09' })],
])('on %s', (_, make) => {
  it('SRQ shows in the status and the lines, until a poll', async (context) => {
    const { expect } = context;
    const { board } = await rig(context, make);
    const sample = async () => [
      (await get(board.ibwait(0))).ibsta & (Status.SRQI | Status.CIC),
      (await get(board.iblines())).value & (Line.SRQ * 0x101),
    ];
    await get(board.device(22).write('*SRE 16;*IDN?', LONG));
    expect(await sample()).toEqual([Status.SRQI | Status.CIC, Line.SRQ * 0x101]);
    expect((await get(board.device(22).serialPoll(LONG))).byte).toBe(0x50);
    expect(await sample()).toEqual([Status.CIC, Line.SRQ]);
  });

  it('a poll that nobody answers times out', async (context) => {
    const { board } = await rig(context, make);
    const error = await errorOf(board.device(4).serialPoll({ timeout: 100 }));
    context.expect([error.code, error.transient]).toEqual(['EABO', true]);
    context.expect((await get(board.device(22).serialPoll(LONG))).byte).toBe(0);
  });

  it('SRQ is asked for only while someone watches', async (context) => {
    const { board, firmware } = await rig(context, make);
    const watching = board.srq$.subscribe();
    await context.expect.poll(() => firmware.commands.filter((line) => line === 'srq').length, LONG).toBeGreaterThan(3);
    watching.unsubscribe();
    await get(board.device(22).query('*IDN?', LONG));
    const { length } = firmware.commands;
    await sleep(300);
    context.expect(firmware.commands).toHaveLength(length);
  });

  it('ibsic pulses IFC', async (context) => {
    const { bus, board } = await rig(context, make);
    const change = get(bus.lineChanges$);
    await get(board.ibsic());
    context.expect(await change).toEqual({ line: 'IFC', asserted: true });
  });
});

describe.concurrent('a Prologix', () => {
  it('triggers a list with one GET, and polls a secondary address', async (context) => {
    const { board, messages } = await rig(context, prologix(), card);
    await get(board.triggerAll([22, '5,1', 23]));
    context.expect(messages().join(' ')).toBe('UNL MTA0 MLA22 MLA5 MSA1 MLA23 GET UNL UNT');
    await get(board.device('5,1').write('*IDN?', LONG));
    context.expect((await get(board.device('5,1').serialPoll(LONG))).mav).toBe(true);
  });

  it('that cannot sense SRQ says so, and is polled instead', async (context) => {
    const { board } = await rig(context, prologix({ ignores: /^srq/ }));
    context.expect(await errorOf(board.srq$)).toMatchObject({ code: 'ECAP', remedy: 'plainQuery' });
    context.expect(await get(board.device(22).queryOnSrq('SLOW? 100', LONG))).toBe('after 100');
  });
});

it.concurrent("a poll through Fenrir's adapter gives the status byte to no other instrument", async (context) => {
  const { board } = await rig(context, fenrir());
  await get(board.device(23).write('*SRE 16;*IDN?', LONG));
  await get(board.device(22).write('*CLS', LONG));
  context.expect((await get(board.device(23).serialPoll(LONG))).byte).toBe(0x50);
  context.expect(await get(board.device(22).query('SYST:ERR?', LONG))).toMatch(/^\+?0,/);
});

describe.concurrent('an AR488', () => {
  it('finds listeners, and addresses the next write afresh', async (context) => {
    const { board } = await rig(context, ar488(), { '5,0': meter('card') });
    await get(board.device(22).write('*CLS', LONG));
    const found = await get(board.findListeners([4, 5, 22, 23]));
    context.expect(found).toEqual([{ primary: 5, secondary: 0 }, { primary: 22 }, { primary: 23 }]);
    context.expect(await get(board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('forgets a listener that an earlier program left addressed', async (context) => {
    const bench = await rig(context, ar488());
    bench.firmware.receive('++fndl 23\n');
    context.expect(await get(bench.board.device(22).query('*IDN?', LONG))).toBe('M22');
  });

  it('sends the command bytes that it has commands for', async (context) => {
    const { board, messages } = await rig(context, ar488());
    await get(board.ibln(22));
    const before = messages().length;
    const result = await get(board.ibcmd(Uint8Array.of(UNL, DCL, LLO, UNT, ...Array(20).fill(UNL))));
    context.expect(messages().slice(before)).toEqual(['UNL', 'DCL', 'LLO', 'UNT', ...Array(20).fill('UNL')]);
    context.expect(result.ibcnt).toBe(24);
  });

  it('sets REN, and leaves it as the user set it', async (context) => {
    const { bus, board } = await rig(context, ar488());
    context.expect((await get(board.ibsre(0))).value).toBe(1);
    await get(board.device(22).write('*CLS', LONG));
    context.expect(bus.panel(22).remote).toBe(false);
    await get(board.device(22).remote(LONG));
    context.expect(bus.panel(22).remote).toBe(true);
  });

  it('conducts a parallel poll', async (context) => {
    const { board, line } = await rig(context, ar488());
    line.tamper = (text) => (line.firmware.commands.at(-1) === 'ppoll' ? '130\r\n' : text);
    context.expect((await get(board.ibrpp())).value).toBe(130);
  });

  it('triggers a list one after another', async (context) => {
    const { board, messages } = await rig(context, ar488());
    await get(board.triggerAll([22, 23]));
    context.expect(messages().filter((name) => /^(MLA|GET)/.test(name))).toEqual(['MLA22', 'GET', 'MLA23', 'GET']);
  });
});
