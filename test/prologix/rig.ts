import { concat, firstValueFrom, ignoreElements, map, type Observable, of, timer } from 'rxjs';
import { type Board, type GpibError, openBoard } from 'rx-gpib';
import { type BusTraffic, type Instrument, legacyInstrument, scpiInstrument, simulate } from 'rx-gpib/sim';
import type { SimulatedBus } from 'rx-gpib/sim';
import type { TestContext } from 'vitest';
import { prologixDriver } from '../../src/drivers/prologix/index.js';
import { toText } from '../../src/ieee488/bytes.js';
import { commandNames } from '../../src/ieee488/messages.js';
import type { Firmware } from './emulator/firmware.js';
import { Ar488, Ar488Esp32, Fenrir, Prologix, serveAdapter } from './support.js';

export type Make<F extends Firmware = Firmware> = (bus: SimulatedBus) => F;

export const prologix = (options?: Prologix['options']) => (bus: SimulatedBus) => new Prologix(bus, options);
export const ar488 = (options?: Ar488['options']) => (bus: SimulatedBus) => new Ar488(bus, options);
export const esp32 = (options?: Ar488['options']) => (bus: SimulatedBus) => new Ar488Esp32(bus, options);
export const fenrir = (options?: Fenrir['options']) => (bus: SimulatedBus) => new Fenrir(bus, options);

/** Each way in which an adapter may end a read, or treat input during one. */
export const ADAPTERS: [string, Make][] = [
  ['a Prologix that finishes its reads', prologix({ input: 'waits' })],
  ['a Prologix whose reads input cuts', prologix({ input: 'cuts' })],
  ['a Prologix that swallows the cutting byte', prologix({ input: 'cuts and is swallowed' })],
  ['an AR488 that marks the end in decimal', ar488()],
  ['an AR488 that marks it with a byte', ar488({ release: '0.53.04' })],
  ['AR488-ESP32', esp32()],
  ["Fenrir's adapter", fenrir()],
];

export const LONG = { timeout: 60_000 };

export const get = firstValueFrom;
export const errorOf = (operation: Observable<unknown>) =>
  get(operation).then(
    (value) => Promise.reject(new Error(`It gave ${JSON.stringify(value)}.`)),
    (error: GpibError) => error,
  );
export const pause = (milliseconds: number) => timer(milliseconds).pipe(ignoreElements());
export const block = (payload: string) => `#${String(payload.length).length}${payload.length}${payload}`;
export const EVERY_BYTE = String.fromCharCode(...Array(256).keys());

export const meter = (identity: string) =>
  scpiInstrument({
    identity,
    commands: {
      'ECHO?': (text) => text,
      'SLOW?': (milliseconds) => timer(Number(milliseconds)).pipe(map(() => `after ${milliseconds}`)),
      'PARTS?': (milliseconds) => concat(of('start,'), pause(Number(milliseconds)), of('end')),
    },
  });

/** Answers any message with exactly these bytes, and EOI. */
export const talker = (reply: () => string | Observable<unknown>) =>
  legacyInstrument({ otherwise: reply, terminator: '', eoi: true });

/** An adapter on a bus with meters at 22 and 23 and these instruments. It is all closed when the test ends. */
export async function rig<F extends Firmware>(
  { onTestFinished }: TestContext,
  make: Make<F>,
  instruments: Record<string, Instrument> = {},
) {
  const bus = simulate({ 22: meter('M22'), 23: meter('M23'), ...instruments });
  const line = await serveAdapter(make(bus));
  const traffic: BusTraffic[] = [];
  bus.trace$.subscribe((event) => traffic.push({ ...event, bytes: event.bytes.slice() }));
  const driver = prologixDriver({ host: '127.0.0.1', port: line.port });
  let board: Board | undefined;
  onTestFinished(async () => {
    await board?.close();
    await line.close();
  });
  return {
    bus,
    line,
    driver,
    traffic,
    firmware: line.firmware,
    /** Opened at first use. */
    get board() {
      return (board ??= openBoard(driver));
    },
    /** The data bytes so far, with `<EOI>` where that came. */
    data: () => traffic.map(({ atn, bytes, eoi }) => (atn ? '' : toText(bytes) + (eoi ? '<EOI>' : ''))).join(''),
    messages: () => traffic.flatMap(({ atn, bytes }) => (atn ? commandNames(bytes) : [])),
  };
}
