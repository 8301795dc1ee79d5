import { first, firstValueFrom, map, NEVER, timer } from 'rxjs';
import { type BoardOptions, type ConnectionState, openBoard } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import type { TestContext } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import type { PlugOptions } from '../usb/plug.js';
import type { AdapterOptions } from './emulator/adapter.js';
import { plugAdapter } from './support.js';

export { errorOf, gather, get, PATIENT, sleep } from '../contract/bench.js';

/** Meters at 22 and 23 behind an emulated adapter, and a board on it. */
export function rig(context: TestContext, options: AdapterOptions & PlugOptions = {}, boardOptions?: BoardOptions) {
  const heard: string[] = [];
  const meter = scpiInstrument({
    commands: {
      'ECHO?': (text) => text,
      'DATA?': (length) => ''.padEnd(Number(length), '0123456789'),
      'SLOW?': (time) => timer(Number(time)).pipe(map(() => `after ${time}`)),
      'HOLD?': () => (heard.push('HOLD?'), NEVER),
      NOTE: (text) => void heard.push(text),
    },
  });
  const bus = simulate({ 22: meter, 23: meter });
  let data = '';
  bus.trace$.subscribe(({ atn, bytes }) => (data += atn ? '' : toText(bytes)));
  const plugged = plugAdapter(bus.board(), options);
  const { adapter } = plugged;
  context.onTestFinished(plugged.close);
  const open = (more = boardOptions) => {
    const opened = openBoard(plugged.target, more);
    context.onTestFinished(() => opened.close());
    return opened;
  };
  const board = open();
  const [a, b] = [22, 23].map((address) => board.device(address, { timeout: 20_000 }));
  return {
    ...plugged,
    bus,
    board,
    open,
    a,
    b,
    heard,
    /** The data bytes that have crossed the bus. */
    data: () => data,
    connection: (wanted: ConnectionState) => firstValueFrom(board.connection$.pipe(first((state) => state === wanted))),
    /** The round trips that the work takes. */
    async tripsOf(work: () => Promise<unknown>) {
      const before = adapter.trips.length;
      await work();
      return adapter.trips.slice(before);
    },
  };
}
