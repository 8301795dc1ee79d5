import type { Fault } from '../../contract/contract.js';
import type { ErrorCode } from '../../ieee488/errors.js';
import type { Remedy } from '../../ieee488/remedies.js';
import { HostError, type Trouble, type UsbListing } from './host.js';

/** A `Fault` that can be thrown. */
export class UsbFailure extends Error implements Fault {
  constructor(
    readonly code: ErrorCode,
    readonly reason: string,
    readonly transient = false,
    cause?: unknown,
    readonly remedy?: Remedy,
  ) {
    super(reason, { cause });
  }
}

type Ids = Pick<UsbListing, 'vendor' | 'product'>;

const hex = (id: number): string => id.toString(16).padStart(4, '0');

export const usbId = ({ vendor, product }: Ids): string => `${hex(vendor)}:${hex(product)}`;

/** The udev rule that gives such a device to the group plugdev, and to whoever is at the screen. */
export const udevRule = ({ vendor, product }: Ids): string =>
  `SUBSYSTEM=="usb", ATTR{idVendor}=="${hex(vendor)}", ATTR{idProduct}=="${hex(product)}", MODE="0660", GROUP="plugdev", TAG+="uaccess"`;

const IN_USE = 'is in use. Close the other program, or the other board of this one, that has it open.';
const WINDOWS =
  "is not bound to WinUSB. Use the maker's library, as with the target 'gpib0', or bind WinUSB with Zadig, which cuts that library off.";

function whatIsWrong(trouble: Trouble, device: Ids, platform: string): string | undefined {
  switch (trouble) {
    case 'permission':
      return platform === 'linux'
        ? `may not be opened by this user. Add this line to /etc/udev/rules.d/70-rx-gpib.rules, and plug it in again: ${udevRule(device)}`
        : IN_USE;
    case 'kernelDriver':
      return 'belongs to a kernel driver.';
    case 'busy':
      return IN_USE;
    case 'driver':
      return platform === 'win32' ? WINDOWS : undefined;
    case 'gone':
      return 'was unplugged. Plug it in again.';
    default:
      return undefined;
  }
}

/** What the host failed with, as a cause and the next step on this system. */
export function explainUsb(error: unknown, device?: Ids, platform: string = process.platform): UsbFailure {
  if (error instanceof UsbFailure) return error;
  const { trouble, message } = error instanceof HostError ? error : new HostError('other', String(error));
  if (trouble === 'package') {
    const reason = `USB needs the package usb, which did not load (${message}). Run \`npm install usb@2\`.`;
    return new UsbFailure('EDVR', reason, false, error);
  }
  const subject = device ? `The USB device ${usbId(device)}` : 'USB';
  const known = device && whatIsWrong(trouble, device, platform);
  const reason = `${subject} ${known ?? `failed (${message}). Check the cable, and plug it in again.`}`;
  return new UsbFailure(
    'EDVR',
    reason,
    trouble === 'gone' || known === undefined,
    error,
    trouble === 'kernelDriver' ? 'detach' : undefined,
  );
}
