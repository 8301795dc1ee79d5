import { type Either, left, right } from 'fp-ts/lib/Either.js';

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const SPELLINGS: readonly (readonly [milliseconds: number, names: string])[] = [
  [0.001, 'us µs μs usec microsecond microseconds'],
  [1, 'ms msec msecs millisecond milliseconds'],
  [SECOND, 's sec secs second seconds'],
  [MINUTE, 'm min mins minute minutes'],
  [HOUR, 'h hr hrs hour hours'],
  [DAY, 'd day days'],
  [7 * DAY, 'w wk week weeks'],
];
const UNITS = new Map(SPELLINGS.flatMap(([size, names]) => names.split(' ').map((name) => [name, size] as const)));

const PART = /(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?\s*(\p{L}*)\s*/guy;
const THOUSANDS_OR_DECIMALS = /^[1-9]\d{0,2},\d{3}$/;
const FORM = 'Write a number and a unit (ms, s, min, h, d), such as 500ms, 0.5s or 1h30min.';

/** Makes one word of `500 ms` where it follows one of these flags without quotes. */
export function joinUnits(words: readonly string[], flags: readonly (string | undefined)[]): string[] {
  const isUnit = (at: number): boolean =>
    at >= 2 && flags.includes(words[at - 2]) && /^[\d.,]+$/.test(words[at - 1] ?? '') && UNITS.has(words[at] ?? '');
  return words.flatMap((word, at) => (isUnit(at) ? [] : isUnit(at + 1) ? words.slice(at, at + 2).join(' ') : word));
}

/** Milliseconds, from a duration as people type it. One that could mean two things is refused. */
export function parseDuration(input: string): Either<string, number> {
  const text = input.trim().toLowerCase();
  if (text === '0') return right(0);
  if (text.startsWith('-')) return left('A duration cannot be negative.');
  if (/^\d+:\d\d$/.test(text))
    return left('It could be hours and minutes, or minutes and seconds. Write 1h30min or 1min30s.');
  const parts = [...text.matchAll(PART)];
  if (parts.length === 0 || parts.map(([whole]) => whole).join('') !== text) return left(FORM);

  let total = 0;
  let previous = Infinity;
  for (const [, digits = '', exponent = '', name = ''] of parts) {
    const size = UNITS.get(name);
    const number = digits + exponent;
    if (name === '') return left(`${number} has no unit. Write ${number}ms, ${number}s or ${number}min.`);
    if (size === undefined) return left(`"${name}" is not a unit of time. ${FORM}`);
    if (name === 'm' && parts.length === 1)
      return left(`"m" could be minutes or milliseconds. Write ${number}min or ${number}ms.`);
    if (THOUSANDS_OR_DECIMALS.test(digits))
      return left(
        `The comma could mark thousands or decimals. Write ${digits.replace(',', '')} or ${digits.replace(',', '.')}.`,
      );
    if (size >= previous) return left('Give each unit once, the largest first, as in 1h30min.');
    previous = size;
    total += Number(number.replace(',', '.')) * size;
  }
  // Rounding takes away the binary error in such products as 1.1 * 1000.
  return total <= Number.MAX_SAFE_INTEGER ? right(Number(total.toPrecision(15))) : left('It is too long.');
}

/** A length of time for people, with at most two units: `250ms`, `1.5s`, `2min 5s`, `3d 4h`. */
export function formatDuration(milliseconds: number): string {
  const both = (large: number, largeName: string, small: number, smallName: string): string => {
    const rest = Math.floor((milliseconds % large) / small);
    return `${Math.floor(milliseconds / large)}${largeName}${rest > 0 ? ` ${rest}${smallName}` : ''}`;
  };
  if (milliseconds < SECOND) return `${Number(milliseconds.toPrecision(3))}ms`;
  if (milliseconds < MINUTE) return `${Math.floor(milliseconds / 100) / 10}s`;
  if (milliseconds < HOUR) return both(MINUTE, 'min', SECOND, 's');
  return milliseconds < DAY ? both(HOUR, 'h', MINUTE, 'min') : both(DAY, 'd', HOUR, 'h');
}
