import { EventEmitter } from 'node:events';
import { useUsbHost } from '../../src/drivers/usb/index.js';
import { LibusbHost } from '../../src/drivers/usb/libusb-host.js';
import { asHostError } from '../../src/drivers/usb/package.js';
import type { Completion, EmulatedUsbDevice, Urb } from './device.js';

export interface PlugOptions {
  /** A kernel driver is bound to its interfaces. */
  readonly kernelDriver?: boolean;
  /** The user may not open it. */
  readonly forbidden?: boolean;
  /** Another program has claimed it. */
  readonly busy?: boolean;
  /** Runs each completion, after the time that USB would take. By default, on the event loop's next turn. */
  readonly delay?: (complete: () => void, urb: Urb) => void;
}

const Errno = { ACCESS: -3, NO_DEVICE: -4, BUSY: -6 };
const STATUSES = { done: 0, timeout: 2, cancelled: 3, stall: 4, gone: 5, overflow: 6 };
const TYPES = ['control', 'isochronous', 'bulk', 'interrupt'];
const failure = (errno: number) => Object.assign(new Error(`LIBUSB ${errno}`), { errno });

const events = new EventEmitter().setMaxListeners(0);
const plugged = new Set<Port>();
let lastAddress = 0;

/** A device from one plugging-in to its unplugging, as the package `usb` shows it. */
class Port {
  readonly busNumber = 1;
  readonly deviceAddress = ++lastAddress;
  readonly deviceDescriptor;
  readonly configDescriptor;
  readonly pending = new Set<Transfer>();
  isOpen = false;

  constructor(readonly plug: Plug) {
    const { vendor, product, interfaces } = plug.device.description;
    this.deviceDescriptor = { idVendor: vendor, idProduct: product, iManufacturer: 1, iProduct: 2, iSerialNumber: 3 };
    this.configDescriptor = {
      interfaces: interfaces.map((part) => [
        {
          bInterfaceNumber: part.number,
          bInterfaceClass: part.class,
          bInterfaceSubClass: part.subclass,
          bInterfaceProtocol: part.protocol,
          endpoints: part.endpoints.map(({ address, type, packetSize }) => ({
            bEndpointAddress: address,
            bmAttributes: TYPES.indexOf(type),
            wMaxPacketSize: packetSize,
          })),
        },
      ]),
    };
  }

  open() {
    if (this.plug.options.forbidden) throw failure(Errno.ACCESS);
    this.isOpen = true;
  }

  close() {
    if (this.pending.size > 0) throw new Error("Can't close device with a pending request");
    this.isOpen = false;
  }

  getStringDescriptor(index: number, done: (error: undefined, text: string) => void) {
    const { manufacturer, model, serial } = this.plug.device.description;
    done(undefined, ['', manufacturer, model, serial][index]);
  }

  interface(number: number) {
    const { plug } = this;
    const { endpoints } = plug.device.description.interfaces.find((part) => part.number === number)!;
    const clearHalt = (index: number) => (done: (error?: Error) => void) => {
      if (!plugged.has(this)) return done(failure(Errno.NO_DEVICE));
      const setup = { type: 2, request: 1, value: 0, index };
      plug.device.submit({ endpoint: 0, setup, payload: new Uint8Array(0) }, () => done());
    };
    return {
      claim() {
        if (plug.options.busy || plug.kernelDriver) throw failure(Errno.BUSY);
        plug.claimed = true;
      },
      release: (done: () => void) => {
        if (plugged.has(this)) plug.claimed = false;
        done();
      },
      isKernelDriverActive: () => plug.kernelDriver,
      detachKernelDriver: () => (plug.kernelDriver = false),
      attachKernelDriver: () => (plug.kernelDriver = true),
      endpoint(address: number) {
        const found = endpoints.find((endpoint) => endpoint.address === address);
        return found && { transferType: TYPES.indexOf(found.type), clearHalt: clearHalt(address) };
      },
    };
  }
}

class Transfer {
  #cancel = () => {};
  #override: keyof typeof STATUSES | undefined;

  constructor(
    readonly port: Port,
    readonly endpoint: number,
    _type: number,
    readonly timeout: number,
    readonly done: (error: Error | undefined, buffer: Buffer, count: number) => void,
  ) {}

  submit(buffer: Buffer) {
    const { port, endpoint } = this;
    if (!port.isOpen) throw new Error('Device is not open');
    if (!plugged.has(port)) throw failure(Errno.NO_DEVICE);
    const setup =
      endpoint === 0
        ? { type: buffer[0], request: buffer[1], value: buffer.readUInt16LE(2), index: buffer.readUInt16LE(4) }
        : undefined;
    const room = buffer.subarray(setup ? 8 : 0);
    const urb = { endpoint, setup, payload: (setup?.type ?? endpoint) & 0x80 ? room.length : new Uint8Array(room) };
    const timer = this.timeout ? setTimeout(() => this.cancel('timeout'), this.timeout) : undefined;
    const { delay = (complete) => setImmediate(complete) } = port.plug.options;
    port.pending.add(this);
    port.plug.watch?.(urb);
    this.#cancel = port.plug.device.submit(urb, ({ status, data, count }: Completion) => {
      clearTimeout(timer);
      room.set(data);
      const errno = STATUSES[status === 'cancelled' ? this.#override! : status];
      delay(() => {
        port.pending.delete(this);
        this.done(errno ? failure(errno) : undefined, buffer, count);
      }, urb);
    });
  }

  cancel(why: keyof typeof STATUSES = 'cancelled') {
    this.#override ??= why;
    this.#cancel();
  }
}

const libusb = Object.assign(events, { INIT_ERROR: 0, Transfer, getDeviceList: () => [...plugged] });

/** The product's own host, over a stand-in for the package `usb`. Its errors are sorted as on the USB thread. */
export const emulatedHost = new Proxy(new LibusbHost(libusb as never), {
  get:
    (host, method) =>
    async (...args: unknown[]) => {
      try {
        return await host[method](...args);
      } catch (error) {
        throw asHostError(error);
      }
    },
});

/** An emulated device's cable. */
export class Plug {
  kernelDriver = false;
  claimed = false;
  /** Told of each transfer as it is submitted. */
  watch: ((urb: Urb) => void) | undefined;
  #port: Port | undefined;

  constructor(
    readonly device: EmulatedUsbDevice,
    readonly options: PlugOptions,
  ) {}

  readonly plug = (): void => {
    if (this.#port) return;
    this.device.powerUp();
    this.kernelDriver = this.options.kernelDriver ?? false;
    plugged.add((this.#port = new Port(this)));
  };

  readonly unplug = (): void => {
    const port = this.#port;
    if (!port) return;
    this.#port = undefined;
    this.claimed = false;
    plugged.delete(port);
    for (const transfer of port.pending) transfer.cancel('gone');
    events.emit('detach', port);
  };
}

/**
 * Plugs a device into this process, whose USB from then on holds only emulated devices. Tests that run at once see each
 * other's, so give each its own serial number, and unplug it at the end.
 */
export function plugIn(device: EmulatedUsbDevice, options: PlugOptions = {}): Plug {
  useUsbHost(emulatedHost);
  const plug = new Plug(device, options);
  plug.plug();
  return plug;
}
