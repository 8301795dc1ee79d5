import { UsbConnection } from './connection.js';
import { explainUsb, type UsbFailure } from './failure.js';
import type { TransferRequest, UsbHost, UsbListing, UsbNames } from './host.js';
import { hostOnThread } from './thread.js';

export type { TransferOptions, UsbConnection } from './connection.js';
export { explainUsb, udevRule, UsbFailure, usbId } from './failure.js';
export type { Setup, Transferred, TransferRequest, UsbEndpoint, UsbInterface, UsbListing } from './host.js';

/** A device that is plugged in. If it cannot be opened, `trouble` says why, and its names are empty. */
export interface UsbDevice extends UsbListing, UsbNames {
  readonly trouble?: UsbFailure | undefined;
}

export interface ClaimOptions {
  /** Takes the interface from a kernel driver until closing. Default: whether `RX_GPIB_DETACH` is 1. */
  readonly detach?: boolean | undefined;
  /** Tried in order if the process ends before closing, after the transfers under way are cancelled. Keep them brief. */
  readonly atExit?: readonly TransferRequest[] | undefined;
  /** The milliseconds that bulk and control transfers get to end before that. Default: 0. */
  readonly graceAtExit?: number | undefined;
  /** Called once if the device is unplugged or fails, before any transfer fails for it. */
  readonly lost: (failure: UsbFailure) => void;
}

const NAMELESS: UsbNames = { manufacturer: '', model: '', serial: '' };

let current: UsbHost | undefined;
let lastHandle = 0;

const host = (): UsbHost => (current ??= hostOnThread());

/** Puts another USB in place of the machine's, such as one with emulated devices. */
export function useUsbHost(replacement: UsbHost | undefined): void {
  current = replacement;
}

/** The wanted devices that are plugged in. No other is opened. It fails with a `UsbFailure`. */
export async function listUsb(wanted: (device: UsbListing) => boolean): Promise<UsbDevice[]> {
  const listed = await host()
    .list()
    .catch((error: unknown) => Promise.reject(explainUsb(error)));
  const named = (device: UsbListing): Promise<UsbDevice> =>
    host()
      .names(device.id)
      .then(
        (names) => ({ ...device, ...names }),
        (error: unknown) => ({ ...device, ...NAMELESS, trouble: explainUsb(error, device) }),
      );
  return Promise.all(listed.filter(wanted).map(named));
}

/** Opens a device and claims one of its interfaces. It fails with a `UsbFailure`. */
export async function claimUsb(device: UsbListing, number: number, options: ClaimOptions): Promise<UsbConnection> {
  const { detach = process.env.RX_GPIB_DETACH === '1', atExit = [], graceAtExit = 0, lost } = options;
  const handle = ++lastHandle;
  const usb = host();
  await usb
    .claim(handle, { device: device.id, interface: number, detach, atExit, graceAtExit })
    .catch((error: unknown) => Promise.reject(explainUsb(error, device)));
  return new UsbConnection(usb, handle, device, lost);
}
