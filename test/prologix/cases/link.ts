import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { scpi } from 'rx-gpib';
import { concat, first, NEVER, of } from 'rxjs';
import { describe, it, type TestContext } from 'vitest';
import { type Exchange, type Link, OPEN, type Outcome } from '../../../src/contract/contract.js';
import { toBytes, toText } from '../../../src/ieee488/bytes.js';
import { Status } from '../../../src/ieee488/status.js';
import { ADAPTERS, ar488, block, errorOf, esp32, get, LONG, type Make, prologix, rig, talker } from '../rig.js';
import { type serveAdapter, sleep } from '../support.js';

const address = { primary: 22 };
const write = (text: string) => ({ data: toBytes(`${text}\n`), eoi: true });

/** Holds the adapter's output back for two seconds, from the first that comes while the condition holds. */
function stallOnce(line: Awaited<ReturnType<typeof serveAdapter>>, condition: () => boolean) {
  line.tamper = (text) => {
    if (!condition()) return text;
    line.tamper = (later) => later;
    line.stall(true);
    setTimeout(() => line.stall(false), 2000);
    return text;
  };
}

async function linked(context: TestContext, make: Make) {
  const bench = await rig(context, make);
  const link: Link = await get(bench.driver[OPEN]());
  context.onTestFinished(() => new Promise<void>((resolve) => link.close(resolve)));
  const exchange = (parts: object, abort = false) =>
    new Promise<Outcome>((done) => {
      const stop = link.exchange!({ kind: 'transfer', address, ...LONG, ...parts } as Exchange, done);
      if (abort) stop();
    });
  return { exchange, data: bench.data };
}

const summary = ({ data, ibsta, fault }: Outcome) =>
  [toText(data), ibsta & Status.END && 'END', ibsta & Status.TIMO && 'TIMO', fault?.code].filter(Boolean).join(' ');

describe.concurrent.each(ADAPTERS)('the link to %s', (_, make) => {
  it('ends a read at its count, and shows END only with the last byte', async (context) => {
    const { exchange } = await linked(context, make);
    const outcomes = [await exchange({ write: write('ECHO? abcde'), read: { count: 2 } })];
    for (const count of [3, 1]) outcomes.push(await exchange({ read: { count, resume: true } }));
    context.expect(outcomes.map(summary)).toEqual(['ab', 'cde', '\n END']);
    context.expect(outcomes.map(({ sent }) => sent)).toEqual([12, 0, 0]);
  });

  it('takes only what is ready with a timeout of 0', async (context) => {
    const { exchange } = await linked(context, make);
    const look = async () => summary(await exchange({ read: { count: 99 }, timeout: 0 }));
    await exchange({ write: write('SLOW? 60000') });
    context.expect(await look()).toBe('TIMO EABO');
    await exchange({ write: write('*IDN?') });
    await context.expect.poll(look, LONG).toBe('M22\n END');
  });

  it('finishes the write of an aborted query, and skips its read', async (context) => {
    const { exchange, data } = await linked(context, make);
    const outcome = await exchange({ write: write('*IDN?'), read: { count: 99 } }, true);
    context.expect([summary(outcome), outcome.sent, data().replace('<EOI>', '')]).toEqual(['EABO', 6, '*IDN?\n']);
  });

  it('shows after a poll whether SRQ is still asserted', async (context) => {
    const { exchange } = await linked(context, make);
    const both = [address, { primary: 23 }];
    const levels = [];
    for (const each of both) await exchange({ address: each, write: write('*SRE 16;*IDN?') });
    for (const each of both) levels.push((await exchange({ kind: 'serialPoll', address: each })).ibsta & Status.SRQI);
    context.expect(levels).toEqual([Status.SRQI, 0]);
  });

  it("gives no query another's reply after a stall", async (context) => {
    const { board, line, firmware } = await rig(context, make);
    await get(board.device(22).write('*IDN?', LONG));
    line.tamper = (text) => (firmware.commands.at(-1) === 'read eoi' && line.stall(true), text);
    context.expect((await errorOf(board.device(22).read({ timeout: 300 }))).transient).toBe(true);
    line.tamper = (text) => text;
    const next = get(board.device(23).query('*IDN?', LONG));
    line.stall(false);
    context.expect(await next).toBe('M23');
  });

  it('finds a register that it read during a stall, although MAV is gone', async (context) => {
    const { board, line, firmware } = await rig(context, make);
    stallOnce(line, () => firmware.commands.at(-1) === 'read eoi');
    context.expect(await get(board.device(22).queryOnSrq('*IDN?', LONG))).toBe('M22');
  });

  it('takes a block that is held up on the link', async (context) => {
    const { board, line, firmware } = await rig(context, make, { 7: talker(() => `${block('x'.repeat(100))}\n`) });
    stallOnce(line, () => firmware.commands.at(-1) === 'read eoi');
    context.expect(await get(board.device(7).queryBlock('D?', scpi.block('uint8'), LONG))).toHaveLength(100);
  });

  it('gives the right reply or a transient error, wherever it is cut', async (context) => {
    const { board, line } = await rig(context, make);
    const results = new Set();
    await get(board.device(22).query('*IDN?', LONG));
    for (let length = 0; length < 50; length += 9) {
      await get(board.connection$.pipe(first((state) => state === 'online')));
      let left = length;
      line.tamper = (text) => {
        const passed = text.slice(0, Math.max(left, 0));
        if (left >= 0 && (left -= text.length) < 0)
          setImmediate(() => ((line.tamper = String), line.unplug(), line.plug()));
        return passed;
      };
      const query$ = board.device(22).query(`ECHO? ${length}`, { timeout: 5000, recover: 'clear' });
      results.add(
        await get(query$).then(
          (reply) => reply === `${length}`,
          (error) => error.transient && error.code,
        ),
      );
      line.tamper = String;
    }
    context.expect([...results].filter((result) => result !== true)).toEqual(['EDVR']);
  });

  it('is given up when the adapter stays silent, and is opened again', async (context) => {
    const { board, line } = await rig(context, make);
    await get(board.capabilities$);
    line.stall(true);
    const error = await errorOf(board.iblines());
    context.expect([error.code, error.transient]).toEqual(['EDVR', true]);
    line.stall(false);
    await get(board.connection$.pipe(first((state) => state === 'online')));
    context.expect(await get(board.device(23).query('*IDN?', LONG))).toBe('M23');
  });

  it('never gives the tail of a reply whose start was lost with it', async (context) => {
    const { board, line, firmware } = await rig(context, make);
    const device = board.device(22, { timeout: 4000 });
    const query = device.query('PARTS? 1500').subscribe({ error: () => undefined });
    await new Promise<void>((resolve) => {
      line.tamper = (text) => (firmware.commands.at(-1) === 'read eoi' && (query.unsubscribe(), resolve()), text);
    });
    line.unplug();
    await get(board.connection$.pipe(first((state) => state === 'offline')));
    line.plug();
    await get(board.connection$.pipe(first((state) => state === 'online')));
    for (const timeout of [200, 2000]) context.expect((await errorOf(device.read({ timeout }))).name).toBe('GpibError');
  });
});

describe.concurrent('the link', () => {
  it('samples SRQ between the rounds of a long read', async (context) => {
    const { bus, board, firmware } = await rig(context, prologix());
    board
      .device(22)
      .query('SLOW? 60000', { timeout: Infinity })
      .subscribe({ error: () => undefined });
    await context.expect.poll(() => firmware.commands, LONG).toContain('read eoi');
    bus.inject({ kind: 'stuckSrq', address: 23 });
    context.expect(await get(board.srq$)).toBe(true);
  });

  it('is not fooled by output that nobody asked for', async (context) => {
    const { board, firmware } = await rig(context, prologix());
    await get(board.device(22).query('*IDN?', LONG));
    firmware.output('SRQ:5,64\r\n');
    await sleep(50);
    firmware.output('AR488~RDY');
    context.expect(await get(board.device(23).query('*IDN?', LONG))).toBe('M23');
  });

  it('warns of a request that a poll used up too late', async (context) => {
    const { board, line, firmware } = await rig(context, prologix());
    await get(board.device(22).write('*SRE 16;*IDN?', LONG));
    line.tamper = (text) => (firmware.commands.at(-1) === 'spoll' && line.stall(true), text);
    const warning = get(board.warnings$);
    await errorOf(board.device(22).serialPoll({ timeout: 1000 }));
    line.stall(false);
    context.expect((await warning).code).toBe('ESTB');
  });

  const run = (program: string) =>
    promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], { timeout: 25_000 });

  it('lets the process end without a close', async (context) => {
    const { line } = await rig(context, prologix());
    const { stdout } = await run(`
      import { openBoard } from 'rx-gpib';
      openBoard('${line.target}').device(22).query('SLOW? 400', { timeout: 20000 }).subscribe(console.log);`);
    context.expect(stdout).toBe('after 400\n');
  });

  it('says how to get serialport when it is missing', async ({ expect }) => {
    const hooks = `export const resolve = (name, context, next) => next(name === 'serialport' ? 'not-installed' : name, context);`;
    const { stdout } = await run(`
      import { register } from 'node:module';
      import { openBoard } from 'rx-gpib';
      register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)});
      openBoard('prologix:COM3').ibsic().subscribe({ error: (error) => console.log(error.transient, error.message) });`);
    expect(stdout).toMatch(/^false .*npm install serialport/);
  });
});

describe.concurrent('a link that holds up all of a read', () => {
  it('does not make an end mark of a line that stalls after its digits', async (context) => {
    const { board, line, firmware } = await rig(context, ar488(), { 7: talker(() => concat(of('1\n29'), NEVER)) });
    const outcome = board.device(7).query('D?', { timeout: 500 });
    await get(board.device(22).query('*IDN?', LONG));
    const before = firmware.commands.length;
    stallOnce(line, () => firmware.commands.slice(before).includes('read eoi'));
    await errorOf(outcome);
    context.expect(await get(board.device(7).read({ timeout: 3000 })).catch(() => 'refused')).not.toBe('1');
  });

  // A backlog comes in USB packets, so bytes that the adapter sent a whole wait apart arrive one just after the other.
  it.for<[string, Make, string]>([
    ['digits of a number', ar488(), '1.5,2.5,3.29'],
    ['digits of a line', ar488(), '1.5,2.5\n29'],
    ['digits, where the mark is a byte', ar488({ release: '0.53.04' }), '1.5,2.5,3.29'],
    ['a byte of binary data', ar488({ release: '0.53.04' }), '\x01\x02\x03\x04\x05\x1d'],
    ['the byte that AR488-ESP32 repeats', esp32(), '\x01\x02\x03\x04\x05\x1d'],
  ])('and lets it go in pieces does not make an end mark of %s', async ([, make, begun], context) => {
    const { board, line, firmware } = await rig(context, make, { 7: talker(() => concat(of(begun), NEVER)) });
    await get(board.device(7).write('D?', LONG));
    line.pieceSize = (text) => (text.startsWith(begun) ? 4 : text.length);
    stallOnce(
      line,
      () => line.dialogue.at(-1)?.[1].includes(begun[0]) === true && firmware.commands.includes('read eoi'),
    );
    context.expect((await errorOf(board.device(7).readBytes({ timeout: 1700 }))).code).toBe('EABO');
  });

  it('with its receipt, and lets it go in pieces, does not make an end mark of digits', async (context) => {
    const { board, line, firmware } = await rig(context, ar488(), {
      7: talker(() => concat(of('1.5,2.5,3.29'), NEVER)),
    });
    await get(board.device(7).write('D?', LONG));
    firmware.commands.length = 0;
    line.pieceSize = (text) => (text.startsWith('3\r\n1.5') ? 7 : text.length);
    stallOnce(line, () => firmware.commands.includes('eos'));
    context.expect((await errorOf(board.device(7).readBytes({ timeout: 1700 }))).code).toBe('EABO');
  });
});
