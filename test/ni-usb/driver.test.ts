import { concat, first, toArray } from 'rxjs';
import { Command, openBoard, Timeout } from 'rx-gpib';
import { describe, it } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import { HS, HS_PLUS, ODD_HS, UNITS } from './emulator/units.js';
import { errorOf, gather, get, PATIENT, rig, sleep } from './rig.js';

const spaced = (trip: string) => trip.replace(/(\w{8})(?=\w)/g, '$1 ');

describe.concurrent('round trips', () => {
  it.for([HS, ODD_HS])("a query is two, in the messages of NI's own driver", async (unit, context) => {
    const { a, b, board, tripsOf } = rig(context, { unit });
    await get(a.query('ECHO? 0'));
    context
      .expect((await tripsOf(() => get(b.query('*IDN?')))).map(spaced))
      .toEqual([
        '03000000 0cfd00fe 403f3700 0dfafffe 00000800 2a49444e 3f0a0000 04000000',
        '03000000 0cfd00fe 3f205700 0a0000fa 00fc0000 09020001 0a51010a 55000000 04000000',
      ]);
    gather(board.serviceRequests$);
    await get(a.queryOnSrq('ECHO? 0'));
    const trips = await tripsOf(() =>
      get(concat(...[a, b, a, a, b].map((meter) => meter.query('ECHO? 1'))).pipe(toArray())),
    );
    context.expect(trips.filter((trip) => !trip.startsWith('request'))).toHaveLength(10);
  });

  it.for([
    [HS, 'ECHO? 1'],
    [HS, 'SLOW? 30'],
    [ODD_HS, 'SLOW? 30'],
  ] as const)('a reading by SRQ with keepMask is at most six (%#)', async ([unit, command], context) => {
    const { a, tripsOf } = rig(context, { unit });
    const reading = () => get(a.queryOnSrq(command, { keepMask: true }));
    await reading();
    for (let count = 0; count < 10; count++) context.expect((await tripsOf(reading)).length).toBeLessThanOrEqual(6);
  });

  it('a query on the HS+ is single blocks, as it was seen to take them', async (context) => {
    const { a, tripsOf } = rig(context, { unit: HS_PLUS });
    await get(a.query('ECHO? 0'));
    const trips = await tripsOf(() => get(a.query('ECHO? 1')));
    context.expect(trips.map((trip) => trip.slice(0, 2)).join(' ')).toBe('01 0c 06 0d 01 0c 06 0a');
  });

  it('an idle board makes none, and a watch of SRQ one a second', async (context) => {
    const { a, board, tripsOf } = rig(context);
    await get(a.queryOnSrq('ECHO? 0'));
    await get(a.query('ECHO? 0'));
    context.expect(await tripsOf(() => sleep(200))).toEqual([]);
    gather(board.serviceRequests$);
    const start = performance.now();
    const trips = await tripsOf(() => sleep(500));
    context.expect(trips.length).toBeLessThanOrEqual(2 + (performance.now() - start) / 1000);
  });
});

describe.concurrent.each(Object.entries(UNITS))('%s', (_, unit) => {
  it('reads a long reply in blocks that it survives', async (context) => {
    const { a } = rig(context, { unit });
    for (const length of [1022, 1023, 1024, 7000, 70_000])
      context.expect(await get(a.query(`DATA? ${length}`))).toBe(''.padEnd(length, '0123456789'));
  });

  it('writes each length around a packet and a block, with one EOI', async (context) => {
    const { a, heard } = rig(context, { unit });
    const texts = [470, 2020, 2510].flatMap((least) =>
      Array.from({ length: 36 }, (_, more) => 'x'.repeat(least + more)),
    );
    for (const text of texts) await get(a.write(`NOTE ${text}`, { writeTermination: '' }));
    context.expect(heard).toEqual(texts);
  });

  it('waits out a slow reply and a slow talker, and loses no byte', async (context) => {
    const { a, bus } = rig(context, { unit });
    context.expect(await get(a.query('SLOW? 900'))).toBe('after 900');
    bus.inject({ kind: 'slow', address: 22, bytesPerSecond: 100 });
    context.expect(await get(a.query('DATA? 160'))).toBe('0123456789'.repeat(16));
  });

  it('cancels a read that has no limit, and stays in step', async (context) => {
    const { a, b, heard, connection } = rig(context, { unit });
    const held = gather(a.query('HOLD?', { timeout: Infinity }));
    await context.expect.poll(() => heard).toEqual(['HOLD?']);
    held.stop();
    context.expect(await Promise.race([get(b.query('ECHO? free')), connection('offline')])).toBe('free');
  });

  it('ends a write to a device that holds the handshake, having sent nothing', async (context) => {
    const { a, b, bus } = rig(context, { unit });
    await get(a.write('NOTE 0'));
    bus.inject({ kind: 'deaf', address: 22 });
    context.expect(await errorOf(a.write('NOTE 1', { timeout: 500 }))).toMatchObject({ code: 'EABO', transient: true });
    context.expect(await get(b.query('ECHO? free'))).toBe('free');
  });

  it('as a cold device, talks, and closes while nobody reads', async (context) => {
    const { board, bus } = rig(context, { unit });
    const controller = openBoard(bus.board({ address: 1 }));
    context.onTestFinished(() => controller.close());
    await get(
      concat(
        board.ibrsc(0),
        board.ibtmo(Timeout.TNONE),
        controller.ibsic(),
        controller.ibcmd(Uint8Array.of(Command.MLA(1), Command.MTA(0))),
      ).pipe(toArray()),
    );
    const [{ value }] = await Promise.all([get(controller.ibrd(100)), get(board.ibwrt('first'))]);
    context.expect(toText(value)).toBe('first');
    const unread = errorOf(board.talk('second'));
    await sleep(100);
    await board.close();
    context.expect((await unread).code).toBe('EDVR');
  });
});

describe.concurrent('a read', () => {
  it('is asked to stop at an unsubscribe', async (context) => {
    const { a, b, adapter } = rig(context);
    await get(a.query('ECHO? 0'));
    const stops = () => adapter.trips.filter((trip) => trip === 'request 20 0 0').length;
    await context.expect
      .poll(async () => {
        const [before, reading] = [stops(), gather(a.read())];
        await sleep(20);
        reading.stop();
        await get(b.query('ECHO? 1'));
        return stops() - before;
      })
      .toBeGreaterThan(0);
  });

  it('gets a reply that is ready, although the program was busy past the timeout', async (context) => {
    let late = false;
    const delay = (complete: () => void) => void (late ? setTimeout(complete, 1200) : setImmediate(complete));
    const { a } = rig(context, { delay });
    await get(a.write('SLOW? 600'));
    late = true;
    setTimeout(() => (late = false), 500);
    context.expect(await get(a.read({ timeout: 1000 }))).toBe('after 600');
  });
});

describe.concurrent('after addressing that fails at any byte', () => {
  it.for([0, 1, 2])('a write reaches no other device (%i)', async (moved, context) => {
    const { a, b, adapter, heard } = rig(context);
    await get(a.write('NOTE first'));
    adapter.chip.jamAfter = moved;
    context.expect((await errorOf(b.write('NOTE second'))).code).toBe('EABO');
    await get(b.write('NOTE third'));
    context.expect(heard).toEqual(['first', 'third']);
  });

  it.for([0, 1, 2])("a read takes no other device's reply (%i)", async (moved, context) => {
    const { a, b, board, adapter } = rig(context);
    for (const [device, text] of [
      [a, 'a'],
      [b, 'b'],
    ] as const)
      await get(device.write(`ECHO? ${text}`));
    await get(board.ibcmd(Uint8Array.of(Command.UNL, Command.MLA(0), Command.MTA(22))));
    adapter.chip.jamAfter = moved;
    context.expect((await errorOf(b.read())).code).toBe('EABO');
    context.expect(await get(a.read())).toBe('a');
  });

  it('a serial poll is closed before the next query, which would get status bytes', async (context) => {
    const { a, adapter, bus } = rig(context);
    await get(a.query('ECHO? 0'));
    bus.trace$.pipe(first(({ atn }) => !atn)).subscribe(() => (adapter.chip.jamAfter = 0));
    context.expect((await errorOf(a.serialPoll())).code).toBe('EABO');
    context.expect(await get(a.query('ECHO? 1', { timeout: 3000 }))).toBe('1');
  });

  it('a byte of data is not taken for a status byte', async (context) => {
    const { a, board, adapter } = rig(context);
    await get(a.write('ECHO? ABC'));
    await get(board.ibcmd(Uint8Array.of(Command.UNL, Command.MLA(0), Command.MTA(22))));
    adapter.chip.jamAfter = 0;
    context.expect(await errorOf(a.serialPoll())).toMatchObject({ code: 'EABO', data: new Uint8Array(0) });
  });
});

describe.concurrent('a reply', () => {
  it('may come in several transfers', async (context) => {
    const { a, adapter } = rig(context);
    adapter.tamper = (reply) => [reply.slice(0, 3), reply.slice(3, -4), reply.slice(-4)];
    context.expect(await get(a.query('DATA? 40'))).toBe('0123456789'.repeat(4));
  });

  it.for<[string, (reply: number[]) => number[][]]>([
    ['is missing', () => []],
    ['is cut', (reply) => [reply.slice(0, -20)]],
    ['is empty', () => [[]]],
    ['is noise', (reply) => [reply.map((byte) => byte ^ 0x55)]],
    ['has no end', () => Array(200).fill(Array(10).fill([0x11, 0, 0, 0]).flat())],
    ['follows a stray one', (reply) => [[0x0d, 0, 0x28, 0, 0, 0, 0, 0, 4, 0, 0, 0], reply]],
  ])("that %s is an error, and never another query's", async ([, damage], context) => {
    const { a, adapter, connection } = rig(context);
    await get(a.query('ECHO? 0'));
    adapter.tamper = (reply) => {
      if (!reply.includes(0x38, 16) || !reply.includes(0x37)) return [reply];
      adapter.tamper = undefined;
      return damage(reply);
    };
    context
      .expect(await errorOf(a.query('ECHO? old', { timeout: 1000 })))
      .toMatchObject({ code: 'EDVR', transient: true });
    await connection('online');
    context.expect(await get(a.query('ECHO? new'))).toBe('new');
    // What is left of an endless reply meets the next opening.
    adapter.unseen.length = 0;
  });
});

describe.concurrent('SRQ', () => {
  it.for(['silent', 'stall'] as const)('is found on a unit whose reports are %s', async (reports, context) => {
    const { a, adapter } = rig(context, { reports });
    context.expect(await get(a.queryOnSrq('SLOW? 50', PATIENT))).toBe('after 50');
    context.expect(adapter.trips.includes('request 21 300 1000')).toBe(reports === 'silent');
  });

  it('is watched again after REN or IFC has made the adapter forget its mask', async (context) => {
    const { a, board, adapter } = rig(context);
    await get(a.query('ECHO? 0'));
    gather(board.srq$);
    for (const call$ of [board.ibsre(0), board.ibsre(1), board.ibsic()]) {
      await context.expect.poll(() => adapter.leftOver).toContain('a monitor mask');
      await get(call$);
    }
    await context.expect.poll(() => adapter.leftOver).toContain('a monitor mask');
  });
});
