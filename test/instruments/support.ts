import { randomUUID } from 'node:crypto';
import { firstValueFrom, type Observable, Subject, take } from 'rxjs';
import { type GpibError, openDevice } from 'rx-gpib';
import { scpiInstrument, simulate } from 'rx-gpib/sim';
import type { TestContext } from 'vitest';
import { plugIn, type PlugOptions } from '../usb/plug.js';
import { Station } from './emulator/station.js';
import { Usbtmc, type UsbtmcOptions } from './emulator/usbtmc.js';

/** Plugs a USB instrument into this process. Closing it fails if the driver has broken the protocol. */
export function plugInstrument(station: Station, options: Partial<UsbtmcOptions> & PlugOptions = {}) {
  const emulator = new Usbtmc(station, { serial: randomUUID(), ...options });
  const cable = plugIn(emulator, options);
  return {
    emulator,
    cable,
    resource: emulator.resource,
    plug: cable.plug,
    unplug: cable.unplug,
    settled: () => (options.bridge && !emulator.reading ? emulator.queue.settled() : Promise.resolve()),
    close() {
      cable.unplug();
      emulator.close();
      if (emulator.mistakes.length > 0) throw new Error(`The driver broke the protocol: ${emulator.mistakes}`);
    },
  };
}

export const PATIENT = { timeout: 20_000 };
export const BRIEF = { timeout: 300 };
export const get = firstValueFrom;

export const errorOf = (operation: Observable<unknown>) =>
  get(operation).then(
    (value) => Promise.reject(new Error(`It gave ${JSON.stringify(value)}.`)),
    (error: GpibError) => error,
  );

/** A device that is closed when the test ends. */
export function open({ onTestFinished }: TestContext, resource: string, options?: Parameters<typeof openDevice>[1]) {
  const device = openDevice(resource, { ...PATIENT, ...options });
  onTestFinished(() => device.close());
  return device;
}

/** A meter at 22. `HOLD?` is answered by `finish`, and `LONG? n` with so many letters. */
export function meterBus() {
  const heard: string[] = [];
  const finished$ = new Subject<string>();
  const commands = {
    NOTE: (text: string) => void heard.push(text),
    'ECHO?': (text: string) => text,
    'LONG?': (length: string) => 'x'.repeat(Number(length)),
    'HOLD?': () => (heard.push('HOLD?'), finished$.pipe(take(1))),
  };
  const bus = simulate({ 22: scpiInstrument({ identity: 'ACME,METER,1,1.0', commands }) });
  return { bus, heard, station: new Station(bus, 22), finish: (reply: string) => finished$.next(reply) };
}
