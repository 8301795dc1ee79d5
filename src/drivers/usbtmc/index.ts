import type { Driver } from '../../contract/contract.js';
import { CAPABILITIES_SIZE, parseCapabilities, Request } from '../../protocols/usbtmc/messages.js';
import { singleDriver } from '../single/index.js';
import type { Opening, PortEvents } from '../single/port.js';
import { claimUsb, type UsbConnection } from '../usb/index.js';
import { findInstrument, type UsbtmcTarget } from './find.js';
import { Pipes } from './pipes.js';
import { UsbtmcPort } from './port.js';

interface UsbtmcOptions extends UsbtmcTarget {
  /** Default: true, since Linux binds its own driver to every such instrument. */
  readonly detachKernelDriver: boolean | undefined;
}

function open(options: UsbtmcOptions, events: PortEvents): Opening {
  let usb: UsbConnection | undefined;
  const port = (async () => {
    const found = await findInstrument(options);
    const detach = options.detachKernelDriver ?? true;
    usb = await claimUsb(found.device, found.number, { detach, lost: events.lost });
    const pipes = new Pipes(usb, found);
    return new UsbtmcPort(
      pipes,
      parseCapabilities(await pipes.ask(Request.capabilities, 0, CAPABILITIES_SIZE)),
      events,
    );
  })();
  const close = async (): Promise<void> => {
    await port.then(({ reader }) => reader.close()).catch(() => undefined);
    await usb?.close();
  };
  return { port, close };
}

/** USBTMC and USB488. */
export const usbtmcDriver = (options: UsbtmcOptions): Driver => singleDriver((events) => open(options, events));
