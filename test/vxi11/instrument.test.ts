import { openDevice } from 'rx-gpib';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Station } from '../instruments/emulator/station.js';
import { benchBus, failure, letters, open, PATIENTLY, run, servedBench, sleep } from './bench.js';
import { serveInstrument } from './instrument-emulator.js';
import { startGateway } from './support.js';

function opened(resource: string, options = {}) {
  const device = openDevice(resource, options);
  onTestFinished(() => device.close());
  return device;
}

async function instrument(replacements = {}, options = {}) {
  const { bus, wire } = benchBus();
  const server = await serveInstrument(new Station(bus, 22), replacements);
  onTestFinished(server.close);
  return { bus, wire, server, meter: opened(server.resource, options) };
}

describe('a VXI-11 instrument', () => {
  it('is opened with no message, and leaves no link behind', async () => {
    const { meter, server, wire } = await instrument();
    expect(await run(meter.board.capabilities$)).toMatchObject({ srq: 'event', abort: true, rawBus: false });
    await meter.close();
    expect(server.calls).toEqual([
      'createLink',
      'createInterruptChannel',
      'enableSrq',
      'destroyInterruptChannel',
      'destroyLink',
    ]);
    expect(wire.data).toBe('');
    await vi.waitUntil(() => server.sockets.size === 0, PATIENTLY);
  });

  it('gives a reading by SRQ in three calls', async () => {
    const { meter, server } = await instrument({}, { keepMask: true });
    // The poll for a request that stands from before could otherwise overlap the first reading's.
    await run(meter.serialPoll());
    await run(meter.queryOnSrq('SLOW? 20'));
    server.calls.length = 0;
    expect(await run(meter.queryOnSrq('SLOW? 20'))).toBe('slept 20');
    expect(server.calls).toEqual(['write', 'readStb', 'read']);
  });

  it('takes a trigger and returns to local, but is never locked by remote', async () => {
    const { meter, server, bus } = await instrument();
    expect((await failure(meter.remote())).code).toBe('ECAP');
    await run(meter.trigger());
    await run(meter.local());
    expect(server.calls.slice(-2)).toEqual(['trigger', 'local']);
    expect(bus.panel(22)).toMatchObject({ remote: false, lockout: false });
  });

  it.each([
    ['refuses to', () => ({ error: 8 })],
    ['hangs in trying to', () => new Promise(() => undefined)],
  ])('is polled if it %s call back', async (_, createInterruptChannel) => {
    const { meter } = await instrument({ createInterruptChannel });
    expect((await run(meter.board.capabilities$)).srq).toBe('none');
    expect(await run(meter.queryOnSrq('SLOW? 20'))).toBe('slept 20');
  });

  it('is waited for while it is busy, however short the steps of the operation', async () => {
    let delay = 2500;
    const { meter } = await instrument({
      async readStb() {
        await sleep(delay);
        delay = 0;
        return { error: 0, stb: 0x50 };
      },
    });
    const warnings = [];
    meter.board.warnings$.subscribe((warning) => warnings.push(warning));
    expect(await run(meter.queryOnSrq('ECHO? 1', { timeout: 30_000 }))).toBe('1');
    expect(warnings).toEqual([]);
  });

  it('is named in the error if the host has no such instrument', async () => {
    const { server } = await instrument();
    const error = await failure(opened(server.resource.replace('::INSTR', '::inst7::INSTR')).query('*IDN?'));
    expect(error).toMatchObject({ code: 'ENEB', message: expect.stringContaining('no instrument inst7') });
  });

  it('may be the one behind our gateway', async () => {
    const { port } = await servedBench({ inst0: 23 });
    expect(await run(opened(`TCPIP::127.0.0.1,${port}::inst0::INSTR`).queryOnSrq('*IDN?'))).toBe('ACME,B,0,1');
  });

  it('may be behind a minimal gateway, whose limits then hold', async () => {
    const gateway = await startGateway(open(benchBus().bus.board()), 'minimal');
    onTestFinished(gateway.close);
    const meter = opened(`TCPIP::127.0.0.1,${gateway.port}::inst22::INSTR`);
    expect(await run(meter.query(`ECHO? ${letters(600)}`))).toBe(letters(600));
    expect((await failure(meter.write('DATA #13ab\n'))).code).toBe('ECAP');
  });
});
