import { floatDigits } from './python-float.js';
import { convert, repr, type Scalar, str, type Value } from './python-value.js';
import type { Field, Spec, Template } from './template.js';

const RADIXES: Readonly<Record<string, number>> = { '': 10, d: 10, n: 10, b: 2, o: 8, x: 16 };
const FLOAT_TYPES = ['', 'e', 'f', 'g', 'n', '%'];

function pad(lead: string, body: string, { fill, align, zero, width }: Spec, usualAlign: string): string {
  const room = Math.max(width - Array.from(lead + body).length, 0);
  const filler = (count: number): string => (fill || (zero ? '0' : ' ')).repeat(count);
  const side = align || usualAlign;
  if (side === '=') return lead + filler(room) + body;
  const before = side === '>' ? room : side === '^' ? Math.floor(room / 2) : 0;
  return filler(before) + lead + body + filler(room - before);
}

/** The digits in groups, with leading zeros, grouped too, up to the width. */
function group(digits: string, separator: string, size: number, width: number): string {
  const count = Math.max(digits.length, width - Math.floor((width - 1) / (size + 1)));
  return Array.from(digits.padStart(count, '0'), (digit, index) =>
    index > 0 && (count - index) % size === 0 ? separator + digit : digit,
  ).join('');
}

function layOut(negative: boolean, prefix: string, digits: string, spec: Spec, radix = 10): string {
  const lead = (negative ? '-' : spec.sign.replace('-', '')) + prefix;
  const [whole = ''] = (radix === 10 ? /^\d*/ : /^\w*/).exec(digits) ?? [];
  const rest = digits.slice(whole.length);
  const usualAlign = spec.zero ? '=' : '>';
  const zeroFilled = (spec.align || usualAlign) === '=' && (spec.fill === '' ? spec.zero : spec.fill === '0');
  const width = zeroFilled ? spec.width - lead.length - rest.length : 0;
  const body = spec.grouping && whole ? group(whole, spec.grouping, radix === 10 ? 3 : 4, width) + rest : digits;
  const cased = (text: string): string => (/[EFGX]/.test(spec.type) ? text.toUpperCase() : text);
  return pad(cased(lead), cased(body), spec, usualAlign);
}

function formatNumber(value: number | bigint, spec: Spec): string | undefined {
  const type = spec.type.toLowerCase();
  const radix = RADIXES[type];
  if (typeof value === 'bigint' && type === 'c')
    return value >= 0n && value <= 0x10ffffn ? pad('', String.fromCodePoint(Number(value)), spec, '>') : undefined;
  if (typeof value === 'bigint' && radix !== undefined) {
    const prefix = spec.alternate && radix !== 10 ? `0${type}` : '';
    return layOut(value < 0n, prefix, (value < 0n ? -value : value).toString(radix), spec, radix);
  }
  if (!FLOAT_TYPES.includes(type)) return undefined;
  const float = Number(value);
  const digits = floatDigits(Math.abs(float), type, spec.precision, spec.alternate);
  return layOut(float < 0 || Object.is(float, -0), '', digits, spec);
}

/** Text meets a number's format wherever a property has no `specs`. Python raises; here the text is converted. */
function formatScalar(value: Scalar, spec: Spec): string | undefined {
  if (typeof value !== 'string') return formatNumber(value, spec);
  if (spec.type === '' || spec.type === 's')
    return pad(
      '',
      spec.precision === undefined ? value : Array.from(value).slice(0, spec.precision).join(''),
      spec,
      '<',
    );
  const number = convert(value, 'int') ?? convert(value, 'float');
  return number === undefined ? undefined : formatScalar(number, spec);
}

function formatField({ name, conversion, spec }: Field, value: Value, channel: string | undefined): string | undefined {
  const [known, key] = /^0?(?:\[([^\]]+)\])?$/.exec(name) ?? [];
  const item = key === undefined ? value : typeof value === 'object' ? value.get(key) : undefined;
  const chosen = name === 'ch_id' ? channel : known === undefined ? undefined : item;
  if (chosen === undefined) return undefined;
  if (conversion !== '' || typeof chosen === 'object')
    return formatScalar((conversion === 's' ? str : repr)(chosen), spec);
  return formatScalar(chosen, spec);
}

/** Python's `template.format(value, ch_id=channel)`; `undefined` if the value does not suit a field. */
export function format(template: Template, value: Value, channel?: string): string | undefined {
  const pieces = template.map((part) => (typeof part === 'string' ? part : formatField(part, value, channel)));
  return pieces.includes(undefined) ? undefined : pieces.join('');
}
