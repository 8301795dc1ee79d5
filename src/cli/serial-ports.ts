import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { mayUse } from '../drivers/native/remedies.js';
import { messageOf } from './failure.js';

/** One thing that `doctor` checked. Both texts are whole sentences. */
export interface Finding {
  readonly topic: string;
  readonly verdict: 'ok' | 'note' | 'problem';
  readonly message: string;
  readonly remedy?: string;
}

/** The package is optional, so its own types may be absent. */
interface SerialPackage {
  readonly SerialPort: { list(): Promise<readonly { readonly path: string }[]> };
}

const PACKAGE = 'serialport';
const USB_PORT = /^(?:tty(?:USB|ACM)\d+|cu\.(?:wch)?usb.+)$/;

const namesIn = (folder: string): string[] => (existsSync(folder) ? readdirSync(folder) : []);

/** Each USB port, by the name that tells its maker and survives a replug where Linux gives one. */
function usbPorts(devices: string): string[] {
  const byId = join(devices, 'serial', 'by-id');
  const links = namesIn(byId)
    .map((name) => join(byId, name))
    .filter(existsSync);
  const paths = namesIn(devices)
    .filter((name) => USB_PORT.test(name))
    .map((name) => join(devices, name));
  return paths
    .filter(existsSync)
    .map((path) => links.find((link) => realpathSync(link) === realpathSync(path)) ?? path);
}

const usable = (path: string): Finding => ({
  topic: 'serial',
  verdict: 'ok',
  message: `${path} is there. If it is a Prologix or an AR488, use --board prologix:${path}`,
});

const forbidden = (path: string): Finding => ({
  topic: 'serial',
  verdict: 'problem',
  message: `There is no permission to use ${path}.`,
  remedy: 'Join the group that owns it, usually with `sudo usermod -aG dialout $USER`, and log in again.',
});

const NO_PORT: Finding = {
  topic: 'serial',
  verdict: 'note',
  message: 'No USB serial port was found.',
  remedy: 'To use a Prologix GPIB-USB or an AR488, plug it in.',
};

const noPackage = (error: unknown): Finding => ({
  topic: 'serial',
  verdict: 'problem',
  message: `The package ${PACKAGE} does not load (${messageOf(error).split('\n', 1).join()}).`,
  remedy: `To use a serial adapter, run \`npm install ${PACKAGE}\`.`,
});

/** Checks what a Prologix GPIB-USB or an AR488 needs. It opens no port, since that restarts an Arduino. */
export async function diagnoseSerial(devices = '/dev'): Promise<Finding[]> {
  const ports = usbPorts(devices).map((path) => (mayUse(path) ? usable(path) : forbidden(path)));
  try {
    const { SerialPort } = (await import(PACKAGE)) as SerialPackage;
    if (process.platform === 'win32') ports.push(...(await SerialPort.list()).map(({ path }) => usable(path)));
    return ports.length > 0 ? ports : [NO_PORT];
  } catch (error) {
    return [noPackage(error), ...ports];
  }
}
