import { type Either, isLeft, left, map, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { quote } from '../ieee488/bytes.js';
import { textCodec, type TextCodec } from './codec.js';
import { mayWarn, warns } from './flags.js';
import { mayQualify, splitHeader } from './header.js';
import { fromSentinel, toSentinel } from './overload.js';
import { type Position, powerOf } from './units.js';

/** The largest double takes 309 digits before its point. */
const LONGEST_NUMBER = 400;

const PLAIN = /^[+-]?\d+(?:\.\d*)?(?:E[+-]?\d+)?$/i;
/** Sign, mantissa, exponent, gap and unit. */
const DECIMAL = /^([+-]?) *(\d+(?:\.\d*)?|\.\d+)(?: *E *([+-]?) ?(\d+))?( *)([^\s\d.,;+-][^\s.,;+-]*(?: [AD]C)?)?$/i;
/** A counter's digits in groups of three after the point, as in `0.100,000,248 us`. The unit tells it from a list. */
const GROUPED = /^[+-]?\d+\.(?:\d{3},)+\d{1,3} +[^\s\d,]+$/;
const RADIXES = [
  { form: /^(?:#H|0x)([\dA-F]+)$/i, radix: 16 },
  { form: /^#[QO]([0-7]+)$/i, radix: 8 },
  { form: /^#B([01]+)$/i, radix: 2 },
  { form: /^([01]{4})LIMITS$/, radix: 2 }, // the limit tests in a Keithley reading
];
const WORDS = new Map([
  ...['INF', '+INF', 'INFINITY', '+INFINITY'].map((word) => [word, Infinity] as const),
  ...['NINF', '-INF', '-INFINITY'].map((word) => [word, -Infinity] as const),
  ...['NAN', '+NAN', '-NAN'].map((word) => [word, NaN] as const),
]);

/** A number and the unit that it came with, if any. */
export interface Quantity {
  readonly value: number;
  readonly unit: string;
  /** Whether the unit had an SI prefix. */
  readonly prefixed?: boolean;
}

/** Gives the power of ten for a unit, or refuses it. */
type Scale = (unit: string, position: Position) => Either<string, number>;

const bare = (value: number): Quantity => ({ value, unit: '' });

const representable = (value: number): Either<string, number> =>
  Number.isFinite(value) ? right(value) : left('it is too large for a number.');

function parseOtherForms(data: string): Either<string, number> {
  for (const { form, radix } of RADIXES) {
    const value = parseInt(form.exec(data)?.[1] ?? '', radix);
    if (value > Number.MAX_SAFE_INTEGER) return left('it has more than the 53 bits that a number holds.');
    if (value >= 0) return right(value);
  }
  const word = WORDS.get(data.toUpperCase());
  if (word !== undefined) return right(word);
  if (/[,;\n]/.test(data)) return left('it is not one number. For a list, use scpi.numbers.');
  return left('it is not a number. Check that the command asks for one.');
}

function parseData(data: string, header: string, scale: Scale): Either<string, Quantity> {
  const match = DECIMAL.exec(GROUPED.test(data) ? data.replaceAll(',', '') : data);
  if (!match || RADIXES.some(({ form }) => form.test(data))) return map(bare)(parseOtherForms(data));
  const [, sign = '', mantissa = '', exponentSign = '', exponent, gap, unit = ''] = match;
  // Moving the exponent, where multiplying would round twice, makes 50 NS exactly 5e-8.
  const scaled = (power: number): number =>
    Number(`${sign}${mantissa}e${Number(exponentSign + (exponent ?? '0')) + power}`);

  const reserved = fromSentinel(scaled(0));
  if (reserved !== scaled(0) && Number.isFinite(scaled(0))) return right({ value: reserved, unit });
  const power = scale(unit.replace(' ', ''), {
    header,
    hasExponent: exponent !== undefined,
    onExponent: gap === '' && exponent !== undefined,
    onDigits: /^\d+.$/.test(data),
  });
  if (isLeft(power)) return power;
  return map((value: number) => ({ value, unit, prefixed: power.right !== 0 }))(representable(scaled(power.right)));
}

/** One number, with no padding around it. */
export function parseQuantity(text: string, scale: Scale = powerOf): Either<string, Quantity> {
  if (text === '')
    return left('it is empty. Check that the command has a reply, and that the last one was read whole.');
  if (text.length > LONGEST_NUMBER) return left('it is too long for one number. For a list, use scpi.numbers.');
  const { header, data, joint } = splitHeader(text);
  const parsed = parseData(data, header, scale);
  if (header === '' || isLeft(parsed) || !Number.isFinite(parsed.right.value)) return parsed;
  if (warns(header, joint === ''))
    return left(`${quote(header)} flags an overload or an error, so the number is no reading. Check the range.`);
  if (!joint.includes('=') && mayWarn(header, data))
    return left(
      `${quote(header)} may flag an overload, since the number is at a limit. Check the range, or use scpi.match if it is no flag.`,
    );
  if (!mayQualify(header, parsed.right.unit)) return parsed;
  return left(`${quote(header)} may be a header, or the number's sign or scale. Use scpi.match.`);
}

export function parseNumber(text: string): Either<string, number> {
  const plain = PLAIN.test(text) ? Number(text) : NaN;
  if (Number.isFinite(plain)) return right(fromSentinel(plain));
  return map(({ value }: Quantity) => value)(parseQuantity(text));
}

/** NR1, NR2 or NR3, with the fewest digits that keep the value. */
export const formatNumber = (value: number): string => String(toSentinel(value)).toUpperCase();

/**
 * One number: decimal, `#H`, `#Q` or `#B`, with or without a header and a unit. An SI prefix is applied, so `50 NS` is
 * 5e-8, and a form with two meanings is refused. SCPI's ±9.9E37 is ±Infinity, and 9.91E37 is NaN.
 *
 * | Kind | Reply | Value |
 * | --- | --- | --- |
 * | Decimal | `+8`, `.5`, `- 1.5`, `1.5 E-3` | 8, 0.5, -1.5, 0.0015 |
 * | Other radixes, up to 53 bits | `#HFF`, `#Q17`, `#B101`, `0x1F` | 255, 15, 5, 31 |
 * | SCPI's overload and "no reading" | `9.9E37`, `-9.9E37`, `9.91E37`, or `INF`, `NINF`, `NAN` | Infinity, -Infinity, NaN |
 * | A header | `:CH1:SCALE 2.0`, `STS1=16`, `NDCV-1.2E+0`, `FR0100.0HZ` | 2, 16, -1.2, 100 |
 * | A unit | `5 V`, `-10 dBm`, `50 %`, `+1.5E+00NVDC` | 5, -10, 50, 1.5 |
 * | A unit with an SI prefix | `50 NS`, `1.1mV`, `10 MHZ` | 5e-8, 0.0011, 1e7 |
 * | Kelvin or tesla, after an exponent or a header that says so | `+2.95E+02K`, `TEMP 4.2K`, `FIELD 1.5T` | 295, 4.2, 1.5 |
 * | Grouped decimals with a unit | `0.100,000,248 us` | 1.00000248e-7 |
 *
 * The value is in the reply's unit less its SI prefix; nothing else is converted. In capitals, `MV`, `MS` and `MSEC`
 * are milli and `MHZ` is mega, as in IEEE 488.2.
 *
 * | Refused | Why |
 * | --- | --- |
 * | `10K`, `5 M`, `2.5MA`, `1 MOHM`, `1 MW`, `5 PA`, `1 mhz` | Kelvin or kilo, milli or mega, pascal or picoampere |
 * | `2 MIN`, `1.23X5` | An unknown unit |
 * | `KHZ 10.5`, `mV+12.5`, `NEG 5` | The header may be a scale or a sign |
 * | `1.5 NVDC` | Nano, or the status letter for normal |
 * | `1,234.5`, `1,5`, `1 2`, `1;2` | A thousands separator, a decimal comma or a list |
 * | `P6V`, `CH1`, `GPT-9803`, `1A`, `E+03` | A name, hexadecimal digits or the tail of a reply |
 * | An empty reply, `1E999` | There is no number, or a double cannot hold it |
 */
export const number: TextCodec<number> = textCodec('scpi.number', t.number.is, parseNumber, formatNumber);
