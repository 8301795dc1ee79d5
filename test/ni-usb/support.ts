import type { Driver } from 'rx-gpib';
import { plugIn, type PlugOptions } from '../usb/plug.js';
import { type AdapterOptions, NiAdapter } from './emulator/adapter.js';

/** Plugs an emulated adapter into this process. `close` fails if it was sent what no real unit was seen to accept. */
export function plugAdapter(board: Driver, options: AdapterOptions & PlugOptions = {}) {
  const adapter = new NiAdapter(board, options);
  const cable = plugIn(adapter, options);
  const close = () => {
    cable.unplug();
    adapter.chip.leaveBus();
    if (adapter.unseen.length > 0) throw new Error(`The adapter was sent ${[...new Set(adapter.unseen)].join('; ')}.`);
  };
  return { adapter, cable, target: adapter.target, plug: cable.plug, unplug: cable.unplug, close };
}
