import { Failure, linkLost, messageOf } from './failure.js';
import type { OpenPort, Port, PortEvents } from './wire.js';

/** The part of a `serialport` binding that is used. The package is optional, so its own types may be absent. */
interface Binding {
  read(buffer: Buffer, offset: number, length: number): Promise<{ bytesRead: number }>;
  write(buffer: Buffer): Promise<void>;
  drain(): Promise<void>;
  close(): Promise<void>;
}

interface SerialPackage {
  readonly SerialPort: { readonly binding: { open(options: object): Promise<Binding> } };
}

type Attached = Required<Pick<Port, 'write' | 'expect' | 'close'>>;

const PACKAGE = 'serialport';
const USUAL_BAUD_RATE = 115_200;
const READ_SIZE = 65_536;
const UNPLUG_CHECK_INTERVAL = 500;

async function load(): Promise<SerialPackage> {
  try {
    return (await import(PACKAGE)) as SerialPackage;
  } catch (error) {
    const reason = 'A serial adapter needs the package serialport, which did not load. Run `npm install serialport`.';
    throw new Failure('EDVR', reason, false, error);
  }
}

async function open(path: string, baudRate: number): Promise<Binding> {
  const { SerialPort } = await load();
  try {
    // Without `hupcl`, DTR stays up after the close, so that an Arduino does not restart, and pulse REN and IFC, at
    // each later opening. On Windows, turning it off would keep DTR down, which silences some boards.
    return await SerialPort.binding.open({ path, baudRate, hupcl: process.platform === 'win32' });
  } catch (error) {
    const permission = process.platform === 'linux' ? ' Check your permission too (group dialout).' : '';
    const remedy = `Check that it is plugged in, and that no other program has it.${permission}`;
    throw linkLost(`The serial port ${path} did not open (${messageOf(error)}). ${remedy}`, error);
  }
}

/**
 * A pending read keeps the process alive, so the port is read only while output is due. An unplug in between is found
 * by a call that sends nothing.
 */
function attach(binding: Binding, data: PortEvents['data'], fail: (error: unknown) => void): Attached {
  const buffer = Buffer.alloc(READ_SIZE);
  let writing = Promise.resolve();
  let reading = false;
  const watch = setInterval(() => {
    if (!reading) writing = writing.then(() => binding.drain()).catch(fail);
  }, UNPLUG_CHECK_INTERVAL).unref();
  return {
    write(text: string): void {
      writing = writing.then(() => binding.write(Buffer.from(text, 'latin1'))).catch(fail);
    },
    expect(): void {
      if (reading) return;
      reading = true;
      binding.read(buffer, 0, READ_SIZE).then(({ bytesRead }) => {
        reading = false;
        data(buffer.toString('latin1', 0, bytesRead));
      }, fail);
    },
    close(): Promise<void> {
      clearInterval(watch);
      return binding.close().catch(() => undefined);
    },
  };
}

export const serialPort =
  (path: string, baudRate = USUAL_BAUD_RATE): OpenPort =>
  ({ data, lost }) => {
    const fail = (error: unknown): void =>
      lost(
        error instanceof Failure
          ? error
          : linkLost(`The serial port ${path} failed (${messageOf(error)}). Check that it is plugged in.`, error),
      );
    let port: Attached | undefined;
    const opened = open(path, baudRate).then((binding) => void (port = attach(binding, data, fail)), fail);
    return {
      name: path,
      opened,
      write: (text) => port?.write(text),
      expect: () => port?.expect(),
      close: () => opened.then(() => port?.close()),
    };
  };
