import { listAdapters } from '../drivers/ni-usb/find.js';
import { listUsb, type UsbDevice, usbId } from '../drivers/usb/index.js';
import { listInstruments } from '../drivers/usbtmc/find.js';
import { messageOf } from './failure.js';
import type { Finding } from './serial-ports.js';

const topic = 'usb';
const AGILENT_82357 = { vendor: 0x0957, products: [0x0007, 0x0107, 0x0518, 0x0718] };

const NOTHING: Finding = {
  topic,
  verdict: 'note',
  message:
    'No NI GPIB-USB adapter and no USBTMC instrument is plugged in. A UsbGpib shows only while its instrument is on.',
};

const nameOf = (device: UsbDevice): string =>
  `${device.manufacturer} ${device.model}`.trim() || `The USB instrument ${usbId(device)}`;

const found = (name: string, trouble: Error | undefined, use: string): Finding =>
  trouble
    ? { topic, verdict: 'problem', message: `${name} is plugged in, but cannot be used yet.`, remedy: trouble.message }
    : { topic, verdict: 'ok', message: `${name} is plugged in. ${use}` };

async function findings(): Promise<Finding[]> {
  const adapters = await listAdapters();
  const instruments = await listInstruments();
  const others = await listUsb(
    ({ vendor, product }) => vendor === AGILENT_82357.vendor && AGILENT_82357.products.includes(product),
  );
  return [
    ...adapters.map(({ name, trouble, target }) => found(`The ${name}`, trouble, `Use --board ${target}`)),
    ...instruments.map(({ device, resource }) => found(nameOf(device), device.trouble, `Its address is ${resource}`)),
    ...others.map(() =>
      found('An Agilent 82357', undefined, "Use it through linux-gpib or Keysight's library, as gpib0."),
    ),
  ];
}

/** The USB adapters and instruments that are plugged in. Only their names are read. */
export async function diagnoseUsb(): Promise<Finding[]> {
  try {
    const all = await findings();
    return all.length > 0 ? all : [NOTHING];
  } catch (error) {
    return [{ topic, verdict: 'note', message: 'USB devices cannot be listed.', remedy: messageOf(error) }];
  }
}
