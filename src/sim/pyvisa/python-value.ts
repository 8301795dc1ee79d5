/** A property's value as Python holds it: `str`, `int` (a bigint), `float`, or the fields of a setter with several. */
export type Value = Scalar | Fields;
export type Scalar = string | bigint | number;
export type Fields = ReadonlyMap<string, Scalar>;

export const TYPES = ['float', 'int', 'str'] as const;
export type ValueType = (typeof TYPES)[number];

/** Python refuses to convert more digits than this. */
const LONGEST_NUMBER = 4300;
const INTEGER = /^[+-]?\d+$/;
const FLOAT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE = /^([+-]?)(?:(inf|infinity)|nan)$/i;

export const exponentText = (exponent: number): string =>
  `e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;

function floatText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  const [mantissa = '', exponent = ''] = value.toExponential().split('e');
  if (Number(exponent) < -4 || Number(exponent) >= 16) return mantissa + exponentText(Number(exponent));
  return Number.isInteger(value) ? `${Object.is(value, -0) ? '-' : ''}${value}.0` : String(value);
}

/** Python's `repr()`. */
export function repr(value: Value): string {
  if (typeof value !== 'string') return str(value);
  const mark = value.includes("'") && !value.includes('"') ? '"' : "'";
  return mark + value.replaceAll('\\', '\\\\').replaceAll(mark, `\\${mark}`) + mark;
}

/** Python's `str()`. Numbered fields are a list, and named ones a dictionary. */
export function str(value: Value): string {
  if (typeof value === 'number') return floatText(value);
  if (typeof value !== 'object') return String(value);
  const items = Array.from({ length: value.size }, (_, index) => value.get(String(index)));
  if (items.length > 0 && items.every((item) => item !== undefined)) return `[${items.map(repr).join(', ')}]`;
  return `{${[...value].map(([name, item]) => `${repr(name)}: ${repr(item)}`).join(', ')}}`;
}

function parse(text: string, type: 'float' | 'int'): Scalar | undefined {
  if (text.length > LONGEST_NUMBER) return undefined;
  const digits = text.trim().replace(/(?<=\d)_(?=\d)/g, '');
  if (type === 'int') return INTEGER.test(digits) ? BigInt(digits) : undefined;
  const [special, sign, infinite] = NOT_FINITE.exec(digits) ?? [];
  if (special) return infinite ? Number(`${sign ?? ''}Infinity`) : NaN;
  return FLOAT.test(digits) ? Number(digits) : undefined;
}

/** Python's `float()`, `int()` or `str()`; `undefined` where that raises. */
export function convert(value: Value, type: ValueType): Scalar | undefined {
  if (type === 'str') return str(value);
  if (typeof value === 'object') return undefined;
  if (typeof value === 'string') return parse(value, type);
  if (type === 'float') return Number(value);
  if (typeof value === 'bigint') return value;
  return Number.isFinite(value) ? BigInt(Math.trunc(value)) : undefined;
}
