import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { quote } from '../ieee488/bytes.js';
import { textCodec, type TextCodec, unpad } from './codec.js';
import { flaggedAmong } from './flags.js';
import { formatNumber, parseQuantity } from './number.js';
import { ORDINARY } from './overload.js';

/** In text with none of these, `Number` accepts nothing but decimal numbers and blanks. */
const NOT_PLAIN = /[^\d.,eE+\- \r\n]/;
const HEADER = /^[:*]?[A-Z][\w:]* +(?=#\d)/i;
const DECIMAL_COMMA = /^[^\d,]*(?:\d+[^\d,.]* )?\d+(?:\.\d{3})*(?:,\d+)?(?:E[+-]?\d+)?[^\d,.]*$/i;
const NO_HEADER = /^\s*[\d.+-]/;

/** Some instruments send a list as the payload of a definite block. */
function unwrap(text: string): Either<string, string> {
  const block = text.replace(HEADER, '');
  if (!/^#[1-9]/.test(block)) return right(text);
  const start = 2 + Number(block.charAt(1));
  const length = block.slice(2, start);
  if (/^\d+$/.test(length) && start + Number(length) === block.length) return right(unpad(block.slice(start)));
  return left('it is a block whose header does not match its length. For binary data, use queryBlock().');
}

/** Commas and semicolons, with line ends between records; or else semicolons, tabs or line ends. */
function split(text: string): string[] {
  if (!text.includes(',')) return text.split(/[;\t]|\r\n?|\n/);
  return text.split(/[;\r\n]/.test(text) ? /,?;|,(?:\r\n?|\n)?|\r\n?|\n/ : ',');
}

/** Whether semicolons may be the only separators, and each comma a decimal point, as in `1,5;2,5`. */
const mayHaveDecimalCommas = (text: string): boolean =>
  text.includes(';') &&
  text.includes(',') &&
  text.split(/[;\r\n]/).every((part) => part === '' || DECIMAL_COMMA.test(part));

/** Whether a field with a unit may belong with the bare one before, as in `0.100,248 us`, `1,5 V` or `1, 2 mV`. */
const continues = (previous: string, field: string): boolean =>
  /^ *\d/.test(field) && /\d$/.test(previous) && !/\dE[+-]?\d+$/i.test(previous.slice(-8));

function parseNumbers(reply: string): Either<string, number[]> {
  const unwrapped = unwrap(reply);
  if (isLeft(unwrapped)) return unwrapped;
  const text = unwrapped.right;
  if (text === '' && reply !== '') return right([]);
  if (mayHaveDecimalCommas(text))
    return left('its commas may be decimal points. If they separate numbers, use scpi.fields.');
  const fields = split(text);
  if (fields.length > 1 && fields.at(-1) === '') fields.pop();

  const plain = !NOT_PLAIN.test(text);
  const flagged = plain ? -1 : flaggedAmong(fields);
  if (flagged >= 0)
    return left(`item ${flagged + 1}, ${quote(fields[flagged] ?? '', 30)}, is flagged as no reading. Check the range.`);
  const commas = text.includes(',');
  const values = new Array<number>(fields.length);
  let unitSeen = false;
  for (let index = 0; index < fields.length; index++) {
    const field = fields[index] ?? '';
    const quick = plain || !NOT_PLAIN.test(field) ? Number(field) : NaN;
    if (Math.abs(quick) < ORDINARY && (quick !== 0 || field.includes('0'))) {
      values[index] = quick;
      continue;
    }
    const parsed = parseQuantity(unpad(field));
    const item = (): string => `item ${index + 1}, ${quote(field, 30)}`;
    if (isLeft(parsed)) return left(fields.length > 1 ? `${item()}: ${parsed.left}` : parsed.left);
    const { value, unit, prefixed } = parsed.right;
    const scalesAll = prefixed && !unitSeen && Number.isFinite(values[index - 1]) && NO_HEADER.test(field);
    if (scalesAll || (unit !== '' && commas && continues(fields[index - 1] ?? '', field)))
      return left(`${item()}, may share its digits or its unit with the item before. For one number, use scpi.number.`);
    unitSeen ||= unit !== '';
    values[index] = value;
  }
  return right(values);
}

/**
 * A list, each item as for `scpi.number`. Commas, semicolons, tabs or line ends separate them.
 *
 * Tabs separate only in a reply with no comma. One final separator is allowed, and the list may be inside a block with
 * a length. An empty item or reply is refused, but for the empty block `#10`. So are `1,000 Hz` and `1,5;2,5`, since a
 * comma may be part of a number, and `1, 2 mV`, whose unit may be for both.
 */
export const numbers: TextCodec<number[]> = textCodec('scpi.numbers', t.array(t.number).is, parseNumbers, (values) =>
  values.map(formatNumber).join(','),
);
