import { randomUUID } from 'node:crypto';
import { plugIn, type PlugOptions } from '../usb/plug.js';
import type { Station } from './emulator/station.js';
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
