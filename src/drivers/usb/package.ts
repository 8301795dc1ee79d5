import { HostError, type Trouble, type UsbEndpoint, type UsbInterface, type UsbListing } from './host.js';

// The part of the package `usb` that is used. It is optional, so its own types may be absent.

export type LibusbError = Error & { readonly errno?: number };
type Callback = (error?: LibusbError) => void;

interface InterfaceDescriptor {
  readonly bInterfaceNumber: number;
  readonly bInterfaceClass: number;
  readonly bInterfaceSubClass: number;
  readonly bInterfaceProtocol: number;
  readonly endpoints: readonly Readonly<Record<'bEndpointAddress' | 'bmAttributes' | 'wMaxPacketSize', number>>[];
}

interface Configuration {
  readonly bConfigurationValue: number;
  readonly interfaces: readonly (readonly InterfaceDescriptor[])[];
}

export interface Interface {
  claim(): void;
  release(done: Callback): void;
  isKernelDriverActive(): boolean;
  detachKernelDriver(): void;
  attachKernelDriver(): void;
  endpoint(address: number): { readonly transferType: number; clearHalt(done: Callback): void } | undefined;
}

export interface Device {
  readonly busNumber: number;
  readonly deviceAddress: number;
  readonly deviceDescriptor: Readonly<
    Record<'idVendor' | 'idProduct' | 'iManufacturer' | 'iProduct' | 'iSerialNumber', number>
  >;
  readonly configDescriptor: Configuration | undefined;
  readonly allConfigDescriptors: readonly Configuration[];
  open(): void;
  close(): void;
  interface(number: number): Interface;
  setConfiguration(value: number, done: Callback): void;
  getStringDescriptor(index: number, done: (error?: LibusbError, text?: string) => void): void;
}

export interface Transfer {
  submit(buffer: Buffer): unknown;
  cancel(): unknown;
}

export interface Libusb {
  readonly INIT_ERROR: number;
  readonly Transfer: new (
    device: Device,
    endpoint: number,
    type: number,
    timeout: number,
    done: (error: LibusbError | undefined, buffer: Buffer, count: number) => void,
  ) => Transfer;
  getDeviceList(): Device[];
  on(event: 'detach', listener: (device: Device) => void): unknown;
  off(event: 'detach', listener: (device: Device) => void): unknown;
}

const PACKAGE = 'usb';
const ENDPOINT_TYPES = ['control', 'isochronous', 'bulk', 'interrupt'] as const;
const PACKET_SIZE_BITS = 0x7ff;

/** By libusb's error codes, which are negative, and its statuses of a transfer. */
const TROUBLES = new Map<number | undefined, Trouble>([
  [-3, 'permission'],
  [-4, 'gone'],
  [-5, 'driver'],
  [-6, 'busy'],
  [-12, 'driver'],
  [5, 'gone'],
]);

export function asHostError(error: unknown): HostError {
  if (error instanceof HostError) return error;
  const { errno, message }: LibusbError = error instanceof Error ? error : new Error(String(error));
  return new HostError(TROUBLES.get(errno) ?? 'other', message);
}

export async function loadLibusb(): Promise<Libusb> {
  const { usb } = (await import(PACKAGE).catch((error: unknown) => {
    throw new HostError('package', asHostError(error).message.split('\n', 1).join(''));
  })) as { usb: Partial<Libusb> };
  if (usb.INIT_ERROR === undefined) throw new HostError('package', 'it is not version 2');
  return usb as Libusb;
}

export const idOf = (device: Device): string => `${device.busNumber}-${device.deviceAddress}`;

const describe = (descriptor: InterfaceDescriptor): UsbInterface => ({
  number: descriptor.bInterfaceNumber,
  class: descriptor.bInterfaceClass,
  subclass: descriptor.bInterfaceSubClass,
  protocol: descriptor.bInterfaceProtocol,
  endpoints: descriptor.endpoints.map((endpoint): UsbEndpoint => ({
    address: endpoint.bEndpointAddress,
    type: ENDPOINT_TYPES[endpoint.bmAttributes & 3] ?? 'control',
    packetSize: endpoint.wMaxPacketSize & PACKET_SIZE_BITS,
  })),
});

/** One device with unreadable descriptors must not hide the others. */
function interfacesOf(device: Device): UsbInterface[] {
  try {
    const configuration = device.configDescriptor ?? device.allConfigDescriptors[0];
    return configuration?.interfaces.flatMap((settings) => settings.slice(0, 1).map(describe)) ?? [];
  } catch {
    return [];
  }
}

export const listingOf = (device: Device): UsbListing => ({
  id: idOf(device),
  vendor: device.deviceDescriptor.idVendor,
  product: device.deviceDescriptor.idProduct,
  interfaces: interfacesOf(device),
});
