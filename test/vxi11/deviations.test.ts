import { connect } from 'node:net';
import fc from 'fast-check';
import { Command } from 'rx-gpib';
import { merge, take, toArray } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkWrite } from '../../src/drivers/vxi11/small.js';
import { toBytes } from '../../src/ieee488/bytes.js';
import { encodeCall, encodeReply } from '../../src/protocols/rpc/messages.js';
import { DEVICE_INTERRUPT } from '../../src/protocols/vxi11/procedures.js';
import { benchBus, failure, letters, linkTo, open, PATIENTLY, run } from './bench.js';
import { deviantBench, linksWith, NO_DOCMD } from './deviant.js';
import { startGateway } from './support.js';

describe('a minimal gateway', () => {
  async function minimal() {
    const { bus, wire } = benchBus();
    const gateway = await startGateway(open(bus.board()), 'minimal');
    onTestFinished(gateway.close);
    return { bus, wire, gateway, board: open(gateway.target) };
  }

  it('says what it lacks, and refuses that with nothing sent', async () => {
    const { board, wire } = await minimal();
    expect(await run(board.capabilities$)).toMatchObject({
      rawBus: false,
      srq: 'none',
      serialPoll: false,
      abort: false,
    });
    const meter = board.device(22);
    const refused = [
      ...[meter.serialPoll(), meter.trigger(), meter.remote(), meter.local(), board.ibsic(), board.srq$],
      ...[board.device('4,3').write('*RST'), board.device(0).read(), meter.write('DATA #13ab\n')],
    ];
    for (const operation of refused) expect((await failure(operation)).code).toBe('ECAP');
    expect((await failure(meter.trigger())).remedy).toBe('capabilities');
    expect(wire).toMatchObject({ data: '', commands: [] });
  });

  it('serves more devices than it has connections', async () => {
    const { board } = await minimal();
    for (const address of [22, 1, 2, 3, 5, 23]) await run(board.device(address).clear());
    const replies = await run(
      merge(...[22, 23].map((address) => board.device(address).query('*IDN?'))).pipe(toArray()),
    );
    expect(replies).toEqual(['ACME,A,0,1', 'ACME,B,0,1']);
  });

  it.each([249, 250, 251, 505, 1023, 2047, 3000])('carries a message of %i letters', async (length) => {
    const { board } = await minimal();
    expect(await run(board.device(22).query(`ECHO? ${letters(length)}`))).toBe(letters(length));
  });

  it('ends reads at a terminator that it ignores, and keeps the rest until the next write', async () => {
    const { board } = await minimal();
    const meter = board.device(22, { readTermination: '\n' });
    expect([await run(meter.query('LINES?')), await run(meter.read())]).toEqual(['one', 'two']);
    expect([await run(meter.query('LINES?')), await run(meter.query('ECHO? 3'))]).toEqual(['one', '3']);
    expect(await run(board.device(7, { readTermination: '\r\n' }).query('OLD'))).toBe('OLD');
  });

  it('is made to address a device for the reply to a message without END', async () => {
    const { board } = await minimal();
    const meter = board.device(22, { eoi: false, timeout: 2500 });
    expect([await run(meter.query('ECHO? 1')), await run(meter.query('ECHO? 2'))]).toEqual(['1', '2']);
  });

  it.each(['was closed', 'was killed'])('serves the next program after one that %s in mid-reply', async (end) => {
    const { board, gateway } = await minimal();
    await run(board.device(22).queryChunks('LONG? 5000', { chunkSize: 100 }));
    if (end === 'was killed') gateway.unplug();
    await board.close();
    gateway.plug();
    if (end === 'was killed') return expect(await run(open(gateway.target).device(22).query('ECHO? 1'))).toBe('1');
    const other = await linkTo(gateway.port, 'gpib0,22');
    await other.write('ECHO? 1', { ioTimeout: 1000 });
    expect((await other.read()).text).toBe('1\n');
  });

  it('does not take its END on a timeout for the end of a reply', async () => {
    const { board, bus } = await minimal();
    bus.inject({ kind: 'cutReply', address: 22, length: 3 });
    const error = await failure(board.device(22).query('ECHO? 1.2345', { timeout: 200 }));
    expect(error).toMatchObject({ code: 'EABO', data: toBytes('1.2') });
  });

  it('is not believed about a write that took all its time', async () => {
    const { board, bus } = await minimal();
    bus.inject({ kind: 'deaf', address: 22 });
    expect(await failure(board.device(22).write('VOLT 10', { timeout: 50 }))).toMatchObject({
      code: 'EABO',
      transient: false,
    });
  });

  it('is believed about a write whose answer is merely late', async () => {
    const { board, gateway } = await minimal();
    await run(board.device(22).write('*CLS'));
    gateway.stall(true);
    setTimeout(() => gateway.stall(false), 60);
    await expect(run(board.device(22).write('DATA 1', { timeout: 10 }))).resolves.toBeUndefined();
  });

  const passes = (message: string, eoi = true) => {
    try {
      checkWrite({ data: toBytes(message), eoi });
      return true;
    } catch (error) {
      return error.fault.code !== 'ECAP';
    }
  };

  it.each([
    ['VOLT 1 \r\n', true],
    ['DISP "5 \xb5V #0"\n', true],
    ['MASK #H1F\n', true],
    ['DATA #14\x00\n\xffx\n', true],
    ['DATA #14abc\n', false],
    ['DATA #14abc \n', false],
    ['DATA #15ab\n', false],
    ['DATA #0abc\n', false],
    ['\x01\x02\x03', false],
    [' \n', false],
  ])('is given %j: %s', (message, safe) => expect([passes(message), passes(message, false)]).toEqual([safe, true]));

  it('is given a block only if all of it would arrive', () => {
    const property = fc.property(
      fc.string({ unit: fc.constantFrom(...'a \n\r\t"#1\0'), minLength: 1, maxLength: 9 }),
      (payload) => {
        expect(passes(`DATA #1${payload.length}${payload}\n`)).toBe(!/\s$/.test(payload));
      },
    );
    fc.assert(property, { seed: 488 });
  });
});

describe('other gateways', () => {
  it('may announce an absurd maxRecvSize', async () => {
    const { board, named } = await deviantBench(linksWith({ maxRecvSize: 0xffffffff }));
    expect(await run(board.device(22).query('ECHO? 1', { maxLength: 2 ** 31 - 1 }))).toBe('1');
    expect(named('read')).toMatchObject([{ requestSize: 2 ** 24 }]);
  });

  it('may take part of a write, and read in pieces with no reason', async () => {
    const { board } = await deviantBench({
      write: ({ data, flags }, pass) => pass({ data: data.subarray(0, 100), flags: data.length > 100 ? 0 : flags }),
      read: (_, pass) => pass({ requestSize: 64 }).then((read) => ({ ...read, reason: read.reason & ~1 })),
    });
    expect(await run(board.device(22).query(`ECHO? ${letters(1500)}`))).toBe(letters(1500));
  });

  it('may time out early, and never get an io_timeout of 0', async () => {
    const { board, calls } = await deviantBench({ read: (_, pass) => pass({ ioTimeout: 1 }) });
    await failure(board.device(22).query('NEVER?', { timeout: 0.1 }));
    expect(await run(board.device(22).query('SLOW? 80'))).toBe('slept 80');
    expect(calls.filter(({ ioTimeout }) => ioTimeout === 0)).toEqual([]);
  });

  it('may answer END and nothing where a timeout is due', async () => {
    const { board } = await deviantBench({ read: () => ({ error: 0, reason: 4, data: new Uint8Array() }) });
    expect(await failure(board.device(22).read({ timeout: 50 }))).toMatchObject({ code: 'EABO', transient: true });
  });

  it('may leave a timed-out serial poll open', async () => {
    const { board, named } = await deviantBench({ readStb: () => ({ error: 15, stb: 0 }) });
    await failure(board.device(22).serialPoll());
    expect(named('docmd').at(-1).data).toEqual(Uint8Array.of(Command.SPD, Command.UNT));
  });

  it('may know no secondary addresses', async () => {
    const refusal = { error: 21, lid: 0, abortPort: 0, maxRecvSize: 0 };
    const { board } = await deviantBench({
      createLink: ({ device }) => (device === 'gpib0,4,3' ? refusal : undefined),
    });
    expect((await failure(board.device('4,3').write('*CLS'))).code).toBe('ECAP');
  });

  it('may have room for few links', async () => {
    let links = 0;
    const { board } = await deviantBench({
      createLink: () => (links === 3 ? { error: 9, lid: 0, abortPort: 0, maxRecvSize: 0 } : void links++),
      destroyLink: () => void links--,
    });
    for (const address of [22, 23, 22]) expect(await run(board.device(address).query('ECHO? 1'))).toBe('1');
  });

  it('may close a connection with its last link, and have no docmd', async () => {
    const { board, wire } = await deviantBench({
      ...NO_DOCMD,
      destroyLink: (_args, _pass, socket) => (socket.destroy(), { error: 0 }),
    });
    const warnings = [];
    board.warnings$.subscribe((warning) => warnings.push(warning));
    for (let address = 10; address < 20; address++)
      expect((await failure(board.device(address).write('X'))).code).toBe('ENOL');
    expect(await run(board.capabilities$)).toMatchObject({ rawBus: false, srq: 'none', serialPoll: true });
    expect(await run(board.device(22).queryOnSrq('SLOW? 20'))).toBe('slept 20');
    expect((await failure(board.device(22).remote())).code).toBe('ECAP');
    expect(await failure(board.triggerAll([22, 23]))).toMatchObject({ code: 'ECAP', remedy: 'triggerEach' });
    expect([warnings, wire.commands.includes(Command.LLO)]).toEqual([[], false]);
  });

  it('may drop idle connections, which are therefore pinged', async () => {
    const intervals = vi.spyOn(globalThis, 'setInterval');
    onTestFinished(() => intervals.mockRestore());
    const { board, named } = await deviantBench();
    await run(board.capabilities$);
    const [beat] = intervals.mock.calls.find(([, period]) => period === 10_000);
    beat();
    beat();
    await run(board.ibwait(0));
    expect(named('ping')).toHaveLength(2);
  });

  it('may forget a link', async () => {
    let forgotten = true;
    const { board } = await deviantBench({ write: () => (forgotten ? { error: 4, size: 0 } : undefined) });
    expect(await failure(board.device(22).write('*CLS'))).toMatchObject({ code: 'EDVR', transient: true });
    forgotten = false;
    expect(await run(board.device(22).query('ECHO? 1'))).toBe('1');
  });

  it('may have device links alone, whose reads can still be aborted', async () => {
    const refusal = { error: 3, lid: 0, abortPort: 0, maxRecvSize: 0 };
    const { board, named } = await deviantBench({
      createLink: ({ device }) => (device === 'gpib0' ? refusal : undefined),
    });
    const reading = board.device(22).read({ timeout: Infinity }).subscribe();
    await vi.waitUntil(() => named('read').length > 0, PATIENTLY);
    reading.unsubscribe();
    expect(await run(board.device(23).query('ECHO? 1'))).toBe('1');
    expect(named('read')[0].ioTimeout).toBe(10_000);
  });

  it('may have no abort channel', async () => {
    const { board, named } = await deviantBench(linksWith({ abortPort: 0 }));
    expect((await run(board.capabilities$)).abort).toBe(false);
    await run(board.device(22).query('ECHO? 1', { timeout: Infinity }));
    expect(named('read')).toMatchObject([{ ioTimeout: 3000 }]);
  });

  it('may count a failed write as whole', async () => {
    const { board } = await deviantBench({ write: ({ data }) => ({ error: 15, size: data.length }) });
    expect(await failure(board.device(22).write('VOLT 10'))).toMatchObject({ transient: false });
  });
});

describe('the interrupts of other gateways', () => {
  /** A gateway whose interrupt channel the test writes to. */
  async function callingBack(replacements = {}) {
    let channel;
    const bench = await deviantBench({
      createInterruptChannel({ hostPort }) {
        channel = connect(hostPort, '127.0.0.1').on('error', () => undefined);
        return { error: 0 };
      },
      ...replacements,
    });
    await run(bench.board.capabilities$);
    onTestFinished(() => void channel.destroy());
    // Its mark promises four bytes more than follow.
    return { ...bench, channel, interrupt: () => channel.write(Buffer.from('8000000800000001', 'hex')) };
  }

  it('are enabled with a full handle, on an interface link alone, and only once', async () => {
    const { board, named, interrupt } = await callingBack();
    await run(board.device(22).write('*CLS'));
    const levels = run(board.srq$.pipe(take(3), toArray()));
    board.srq$.subscribe();
    await run(board.srq$);
    interrupt();
    expect(await levels).toEqual([false, true, false]);
    expect(named('enableSrq').map(({ enable, handle }) => [enable, handle.length])).toEqual([[true, 40]]);
  });

  it('are answered, since ugpibd waits for that before it sends the next', async () => {
    const { channel } = await callingBack();
    const replies = [];
    channel.on('data', (piece) => replies.push(piece));
    channel.write(Buffer.concat([7, 8].map((xid) => encodeCall(xid, DEVICE_INTERRUPT, { handle: toBytes('x') }))));
    const expected = Buffer.concat([7, 8].map((xid) => encodeReply(xid, {}, {})));
    await vi.waitUntil(() => Buffer.concat(replies).length >= expected.length, PATIENTLY);
    expect(Buffer.concat(replies)).toEqual(expected);
  });

  it('may come after the gateway has polled by itself and released the line', async () => {
    const devices = new Map();
    const { board, interrupt } = await callingBack({
      createLink: ({ device }, pass) => pass().then((link) => (devices.set(link.lid, device), link)),
      readStb: ({ lid }) => ({ error: 0, stb: devices.get(lid) === 'gpib0,23' ? 0x41 : 0 }),
    });
    for (const address of [22, 23]) board.device(address);
    const request = run(board.serviceRequests$);
    await run(board.device(22).query('ECHO? 1'));
    interrupt();
    expect(await request).toMatchObject({ address: { primary: 23 }, status: { byte: 0x41 } });
  });

  it('may stop, after which SRQ is polled', async () => {
    const { board, channel } = await callingBack();
    const reply = run(board.device(22).queryOnSrq('SLOW? 100'));
    channel.destroy();
    expect((await run(board.warnings$)).message).toContain('polled from now on');
    expect(await reply).toBe('slept 100');
  });

  it('may hang behind a firewall', async () => {
    const { board } = await deviantBench({ createInterruptChannel: () => new Promise(() => undefined) });
    expect((await run(board.capabilities$)).srq).toBe('polled');
    expect(await run(board.device(22).queryOnSrq('ECHO? 1'))).toBe('1');
  });
});
