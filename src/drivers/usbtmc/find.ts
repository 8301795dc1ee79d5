import { USBTMC } from '../../protocols/usbtmc/messages.js';
import type { SingleTarget } from '../resource.js';
import { listUsb, type UsbDevice, type UsbEndpoint, UsbFailure, type UsbInterface } from '../usb/index.js';

export type UsbtmcTarget = Extract<SingleTarget, { kind: 'usbtmc' }>;

/** A USBTMC interface of a device that is plugged in. */
export interface FoundInstrument {
  /** For `openDevice`. */
  readonly resource: string;
  readonly device: UsbDevice;
  readonly number: number;
  readonly usb488: boolean;
  readonly out: UsbEndpoint;
  readonly in: UsbEndpoint;
  readonly reports: UsbEndpoint | undefined;
}

const READS = 0x80;

const isUsbtmc = (part: UsbInterface): boolean => part.class === USBTMC.class && part.subclass === USBTMC.subclass;
const hex = (id: number): string => `0x${id.toString(16).toUpperCase().padStart(4, '0')}`;

/** Some instruments pad their serial number with spaces or zero bytes. */
const plain = (serial: string): string => serial.replaceAll('\0', '').trim();

function instrumentsOf(device: UsbDevice): FoundInstrument[] {
  const parts = device.interfaces.filter(isUsbtmc);
  return parts.flatMap(({ number, protocol, endpoints }) => {
    const find = (type: UsbEndpoint['type'], direction: number): UsbEndpoint | undefined =>
      endpoints.find((one) => one.type === type && (one.address & READS) === direction && one.packetSize > 0);
    const [out, replies] = [find('bulk', 0), find('bulk', READS)];
    if (!out || !replies) return [];
    const name = [plain(device.serial), ...(parts.length > 1 ? [number] : [])].join('::');
    const resource = ['USB0', hex(device.vendor), hex(device.product), name, 'INSTR'].filter(Boolean).join('::');
    const usb488 = protocol === USBTMC.usb488;
    return [
      { resource, device, number, usb488, out, in: replies, reports: usb488 ? find('interrupt', READS) : undefined },
    ];
  });
}

export const listInstruments = async (): Promise<FoundInstrument[]> =>
  (await listUsb(({ interfaces }) => interfaces.some(isUsbtmc))).flatMap(instrumentsOf);

/** The one instrument that the target names. It never picks among several. */
export async function findInstrument(target: UsbtmcTarget): Promise<FoundInstrument> {
  const all = await listInstruments();
  const ofItsKind = all.filter(({ device }) => device.vendor === target.vendor && device.product === target.product);
  const serial = plain(target.serial).toLowerCase();
  const matching = ofItsKind.filter(
    ({ device, number }) =>
      (!serial || plain(device.serial).toLowerCase() === serial) && (target.interface ?? number) === number,
  );
  const [first] = matching;
  if (first && !first.device.trouble && matching.length === 1) return first;
  const trouble = (first ? matching : ofItsKind).find(({ device }) => device.trouble)?.device.trouble;
  if (trouble) throw trouble;
  const resources = (first ? matching : all).map(({ resource }) => resource).join(', ');
  if (first) throw new UsbFailure('ENEB', `Several USB instruments match. Name one: ${resources}.`);
  const wanted = [hex(target.vendor), hex(target.product), target.serial].filter(Boolean).join('::');
  const advice = resources ? `There is ${resources}.` : 'Check its cable and its power.';
  throw new UsbFailure('ENEB', `No USB instrument ${wanted} is plugged in. ${advice}`);
}
