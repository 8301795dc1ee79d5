import { toText } from '../../ieee488/bytes.js';
import type { ErrorCode } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { RQS } from './parameters.js';

/** What a call shows. A utility such as `help` has lines only. */
export interface Report {
  readonly ibsta?: number | undefined;
  readonly error?: ErrorCode | undefined;
  /** The error's cause and remedy, for standard error. */
  readonly advice?: string | undefined;
  /** The call is still under way, and this is only its advice. */
  readonly waiting?: true;
  readonly count?: number | undefined;
  readonly lines?: readonly string[] | undefined;
  /** The bytes read. */
  readonly data?: Uint8Array | undefined;
}

const BITS = Object.entries({ ...Status, RQS }).sort(([, one], [, other]) => other - one);
const ROW = 8;

export const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0');

export function statusLine(ibsta: number): string {
  const names = BITS.filter(([, bit]) => ibsta & bit).map(([name]) => name.toLowerCase());
  return `[${hex(ibsta, 4)}] (${names.join(' ')})`;
}

/** The lines that show a report, made one by one since a dump can be long. */
export function* reportLines({ ibsta, error, count, lines = [], data }: Report): Generator<string> {
  if (ibsta !== undefined) yield statusLine(ibsta);
  if (error) yield `ERROR: ${error}`;
  if (count !== undefined) yield `COUNT: ${count}`;
  yield* lines;
  for (let offset = 0; data && offset < data.length; offset += ROW) {
    const row = data.subarray(offset, offset + ROW);
    const digits = Array.from(row, (byte) => hex(byte, 2)).join(' ');
    yield `${digits.padEnd(ROW * 3)}   ${toText(row).replace(/[^ -~]/g, '.')}`;
  }
}

export const previousValue = (value: number): string => `PREVIOUS VALUE: ${value}`;
export const pollLine = (byte: number): string => `POLL: 0x${hex(byte, 2)}`;
