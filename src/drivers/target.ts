import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { show } from '../support/check.js';

/** A back end, as a target string names it. */
export type Target =
  | { readonly kind: 'native'; readonly index: number }
  | { readonly kind: 'ni-usb'; readonly serial: string | undefined }
  | { readonly kind: 'sim'; readonly file: string | undefined }
  | { readonly kind: 'vxi11'; readonly host: string; readonly port: number | undefined; readonly name: string }
  | { readonly kind: 'prologix'; readonly host: string; readonly port: number }
  | { readonly kind: 'prologix'; readonly path: string; readonly baudRate: number | undefined };

type Parts = Partial<Record<'index' | 'file' | 'host' | 'port' | 'name' | 'path' | 'baud' | 'serial', string>>;

const MAX_PORT = 65535;
export const LONGEST_TARGET = 4096;
const MAX_BOARD = 99;
const PROLOGIX_PORT = 1234;
const BAUD_RATES = { lowest: 1200, highest: 12_000_000 };
export const HOST = String.raw`(?<host>[\w.-]+|\[[\w:.%-]+\])`;
const SERIAL_PORT = String.raw`(?<path>.+?)(?:\?baud=(?<baud>[^:]*))?`;
const INTERFACE = String.raw`(?<name>[a-z]+\d*)`;

export const hostOf = ({ host = '' }: Pick<Parts, 'host'>): string => host.replace(/^\[|\]$/g, '');

const native = ({ index }: Parts): Target => ({ kind: 'native', index: Number(index) });
const niUsb = ({ serial }: Parts): Target => ({ kind: 'ni-usb', serial });
const sim = ({ file }: Parts): Target => ({ kind: 'sim', file });
const vxi11 = (parts: Parts): Target => {
  const { port, name = 'gpib0' } = parts;
  return { kind: 'vxi11', host: hostOf(parts), port: port === undefined ? undefined : Number(port), name };
};
const prologixTcp = (parts: Parts): Target => ({
  kind: 'prologix',
  host: hostOf(parts),
  port: Number(parts.port ?? PROLOGIX_PORT),
});
const prologixSerial = ({ path = '', baud }: Parts): Target => ({
  kind: 'prologix',
  path: /^\d+$/.test(path) ? `COM${path}` : path,
  baudRate: baud === undefined ? undefined : Number(baud),
});

const FORMS = (
  [
    [String.raw`gpib(?<index>\d+)`, native],
    [String.raw`GPIB(?<index>\d*)::INTFC`, native],
    [String.raw`ni-usb(?::(?<serial>[\w-]+))?`, niUsb],
    [String.raw`sim(?::(?<file>.+))?`, sim],
    [String.raw`vxi11://${HOST}(?::(?<port>\d+))?(?:/${INTERFACE})?/?`, vxi11],
    [String.raw`TCPIP\d*::${HOST}(?:,(?<port>\d+))?::(?!INSTR$|hislip)${INTERFACE}(?:::INSTR|::INTFC)?`, vxi11],
    [String.raw`prologix://${HOST}(?::(?<port>\d+))?/?`, prologixTcp],
    [String.raw`PRLGX-TCPIP\d*::${HOST}(?:::(?<port>\d+))?::INTFC`, prologixTcp],
    [String.raw`prologix:(?://(?=/))?(?!//)${SERIAL_PORT}`, prologixSerial],
    [String.raw`PRLGX-ASRL\d*::${SERIAL_PORT}::INTFC`, prologixSerial],
  ] as const
).map(([pattern, make]) => ({ pattern: new RegExp(`^${pattern}$`, 'i'), make }));

export const SERIAL_EXAMPLE = `prologix:${process.platform === 'win32' ? 'COM3' : '/dev/ttyUSB0'}`;
const EXAMPLES = `'gpib0', 'ni-usb', 'sim', 'sim:FILE', 'vxi11://host', 'prologix://host' or '${SERIAL_EXAMPLE}'`;

const isBaudRate = (rate: number): boolean =>
  Number.isInteger(rate) && rate >= BAUD_RATES.lowest && rate <= BAUD_RATES.highest;

type Numbers = Readonly<{ kind: string; port?: number | undefined; index?: number; baudRate?: number | undefined }>;

export function checkTarget<T extends Numbers>(text: string, target: T): Either<string, T> {
  if (target.port !== undefined && (target.port < 1 || target.port > MAX_PORT))
    return left(`The port in ${show(text)} must be from 1 to ${MAX_PORT}.`);
  if ((target.index ?? 0) > MAX_BOARD) return left(`The board number in ${show(text)} must be at most ${MAX_BOARD}.`);
  if (target.baudRate !== undefined && !isBaudRate(target.baudRate))
    return left(
      `The baud rate in ${show(text)} must be a whole number from ${BAUD_RATES.lowest} to ${BAUD_RATES.highest}.`,
    );
  return right(target);
}

export function parseTarget(text: string): Either<string, Target> {
  if (text.length > LONGEST_TARGET)
    return left(`${show(text)} is not a target: the limit is ${LONGEST_TARGET} characters.`);
  for (const { pattern, make } of FORMS) {
    const match = pattern.exec(text.trim());
    if (match) return checkTarget(text, make(match.groups ?? {}));
  }
  return left(`${show(text)} is not a target. Use one such as ${EXAMPLES}.`);
}

/** The target of the board behind an instrument's VISA resource string, such as `'gpib1'` for `'GPIB1::22::INSTR'`. */
export function boardOfResource(resource: string): string | undefined {
  const [, index] = /^GPIB(\d*)::\d+(?:::\d+)?(?:::INSTR)?$/i.exec(resource.trim()) ?? [];
  if (index !== undefined) return `gpib${Number(index)}`;
  const [, gateway] = /^(TCPIP\d*::[^\s]+::[a-z]+\d*),\d+(?:,\d+)?(?:::INSTR)?$/i.exec(resource.trim()) ?? [];
  return gateway && `${gateway}::INSTR`;
}
