import { concat, last } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { run } from './bench.js';
import { deviantBench } from './deviant.js';

/** The calls that an operation makes, once it has run before. */
async function callsOf(operation, { calls }, times = 1) {
  await run(operation);
  const before = calls.length;
  for (let count = 0; count < times; count++) await run(operation);
  return calls.slice(before).map(({ name }) => name);
}

describe('the RPC calls', () => {
  it('of a query are a write and a read', async () => {
    const bench = await deviantBench();
    expect(await callsOf(bench.board.device(22).query('*IDN?'), bench)).toEqual(['write', 'read']);
  });

  it('of a serial poll are one, also where it finds a request', async () => {
    const bench = await deviantBench();
    const device = bench.board.device(22);
    expect(await callsOf(device.serialPoll(), bench)).toEqual(['readStb']);
    const requested = concat(device.write('*SRE 16;*IDN?'), device.serialPoll(), device.read()).pipe(last());
    expect(await callsOf(requested, bench)).toEqual(['write', 'readStb', 'read']);
  });

  it.each(['SLOW? 5', 'ECHO? 1'])('of a reading by SRQ with keepMask are four (%s)', async (query) => {
    const bench = await deviantBench();
    const reading = bench.board.device(22, { keepMask: true }).queryOnSrq(query);
    const each = ['write', 'readStb', 'docmd', 'read'];
    expect(await callsOf(reading, bench, 3)).toEqual([...each, ...each, ...each]);
  });

  it('of a command to several devices ask nothing about the state of the bus', async () => {
    const bench = await deviantBench();
    expect(await callsOf(bench.board.triggerAll([22, 23]), bench)).toEqual(['docmd']);
    expect(await callsOf(bench.board.writeAll([22, 23], '*CLS'), bench)).toEqual(['docmd', 'write']);
  });

  it('of findListeners are 3 for an empty address, and 8 for an instrument', async () => {
    const bench = await deviantBench();
    const primaries = Array.from({ length: 30 }, (_, at) => at + 1).filter((primary) => primary !== 4);
    expect(await callsOf(bench.board.findListeners(primaries), bench)).toHaveLength(26 * 3 + 3 * 8);
  });
});
