import type * as t from 'io-ts';
import { defer, type Observable } from 'rxjs';
import type { Device } from '../board/api.js';
import type { OperationOptions } from '../board/options.js';
import { quote } from '../ieee488/bytes.js';
import { noticingAwait } from '../board/awaited.js';
import { badArgument } from '../ieee488/errors.js';
import { isBinaryCodec, isCodec, readBackOf } from '../scpi/codec.js';
import { isOneParameter, rounded } from '../scpi/command.js';
import { accepting, checkOptions, checkValue, numberWhere, show } from '../support/check.js';

/** The range of a numeric setting, or of each number in a list. */
export interface SettingOptions {
  /** The lowest value that may be sent. Default: -Infinity. */
  readonly min?: number | undefined;
  /** The highest value that may be sent. Default: Infinity. */
  readonly max?: number | undefined;
}

/** One setting of an instrument. */
export interface Setting<T> extends SettingOptions {
  /** An operation that asks the instrument for the present value. */
  get(options?: OperationOptions): Observable<T>;
  /** An operation that sends a new value. */
  set(value: T, options?: OperationOptions): Observable<undefined>;
}

const limit = numberWhere('a number', (value) => !Number.isNaN(value));
const HEADER = accepting(
  "a command without its ? or value, such as 'SOUR:VOLT'",
  (value): value is string => typeof value === 'string' && /^[ -~]*[^ ?]$/.test(value),
);
const TWO_WAY = accepting(
  'an io-ts codec of text that also encodes, such as scpi.number',
  (value): value is object => isCodec(value) && !isBinaryCodec(value) && 'encode' in value && 'is' in value,
);

function tidy(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(tidy);
  if (typeof value === 'object' && value?.constructor === Object)
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, tidy(part)]));
  return typeof value === 'number' && !Number.isInteger(value) && Number.isFinite(value) ? rounded(value) : value;
}

const numbersIn = (value: unknown): number[] => {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(numbersIn);
  return typeof value === 'number' ? [value] : [];
};

/**
 * A setting that is read with `header?` and written with `header value`. The codec types both, and decides how the value
 * is spelt. Numbers go out with at most 15 digits. A value of another type, out of range, or that would start a second
 * command is EARG, and nothing is sent.
 *
 * @example
 * const volts = setting(source, 'SOUR:VOLT', scpi.number, { min: 0, max: 10 });
 * concat(volts.set(1.5), volts.get());
 */
export function setting<T>(
  device: Device,
  header: string,
  codec: t.Type<T, string, string>,
  options?: SettingOptions,
): Setting<T> {
  checkValue('setting', 'The header', HEADER, header);
  checkValue('setting', 'The codec', TWO_WAY, codec);
  const { min = -Infinity, max = Infinity } = checkOptions('setting', { min: limit, max: limit }, options);
  if (min > max) throw badArgument('setting', `Option min, ${min}, is above max, ${max}.`);
  const name = `Setting ${header}`;
  const refuse = (reason: string): Error => badArgument(name, reason, device.address);

  function encode(given: T): string {
    const value = [tidy(given), given].find(codec.is);
    if (value === undefined) throw refuse(`${show(given)} does not fit ${codec.name}.`);
    for (const number of numbersIn(value)) {
      if (!Number.isFinite(number)) throw refuse(`${number} is not a finite number.`);
      if (number < min) throw refuse(`${number} is below the minimum, ${min}.`);
      if (number > max) throw refuse(`${number} is above the maximum, ${max}.`);
    }
    const text: unknown = codec.encode(value);
    if (typeof text !== 'string') throw refuse(`${codec.name} does not encode to text. Use one such as scpi.number.`);
    if (isOneParameter(text)) return text;
    throw refuse(`${quote(text)} is empty or unprintable, or would not stay within this command.`);
  }

  return {
    min,
    max,
    get: (given) => device.query(`${header}?`, readBackOf(codec), given),
    set(value, given) {
      const write = defer(() => device.write(`${header} ${encode(value)}`, given));
      return noticingAwait(write, name, device.address);
    },
  };
}
