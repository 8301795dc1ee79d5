import { exponentText, str } from './python-value.js';

/** `magnitude * 10 ** power`, rounded exactly, with a tie going to the even digit. `toFixed` rounds a tie up. */
function scale(magnitude: number, power: number): bigint {
  let whole = magnitude;
  let halvings = 0n;
  for (; !Number.isInteger(whole); whole *= 2) halvings++;
  const numerator = BigInt(whole) * 10n ** BigInt(Math.max(power, 0));
  const denominator = (1n << halvings) * 10n ** BigInt(Math.max(-power, 0));
  const quotient = numerator / denominator;
  const excess = 2n * (numerator % denominator) - denominator;
  return excess > 0n || (excess === 0n && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

const withPoint = (digits: string, decimals: number): string =>
  `${digits.slice(0, digits.length - decimals)}.${digits.slice(digits.length - decimals)}`;

const fixed = (magnitude: number, decimals: number): string =>
  withPoint(String(scale(magnitude, decimals)).padStart(decimals + 1, '0'), decimals);

function scientific(magnitude: number, decimals: number): { mantissa: string; exponent: number } {
  let exponent = Number(magnitude.toExponential(100).split('e')[1]);
  if (String(scale(magnitude, decimals - exponent)).length > decimals + 1) exponent++;
  const digits = String(scale(magnitude, decimals - exponent)).padStart(decimals + 1, '0');
  return { mantissa: withPoint(digits, decimals), exponent };
}

function withoutFinalZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

/** A float of no sign in one of Python's lower-case presentation types. `alternate` is the `#` option. */
export function floatDigits(
  magnitude: number,
  type: string,
  precision: number | undefined,
  alternate: boolean,
): string {
  const tidy = (digits: string): string => (alternate ? digits : digits.replace(/\.$/, ''));
  if (type === '%') return `${floatDigits(magnitude * 100, 'f', precision, alternate)}%`;
  if (!Number.isFinite(magnitude)) return str(magnitude);
  if (type === '' && precision === undefined) return str(magnitude).replace(/^\d(?=e)/, alternate ? '$&.' : '$&');
  if (type === 'f') return tidy(fixed(magnitude, precision ?? 6));

  const decimals = type === 'e' ? (precision ?? 6) : Math.max((precision ?? 6) - 1, 0);
  const { mantissa, exponent } = scientific(magnitude, decimals);
  const shorten = (digits: string): string => (alternate || type === 'e' ? digits : withoutFinalZeros(digits));
  // With no type, a number in fixed notation keeps one decimal, so it turns to an exponent one digit sooner.
  if (type === 'e' || exponent < -4 || exponent > decimals - (type === '' ? 1 : 0))
    return tidy(shorten(mantissa)) + exponentText(exponent);
  const digits = shorten(fixed(magnitude, decimals - exponent));
  return type === '' ? digits.replace(/\.$/, '.0') : tidy(digits);
}
