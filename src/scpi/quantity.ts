import { type Either, left, map, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { quote } from '../ieee488/bytes.js';
import { badArgument } from '../ieee488/errors.js';
import { accepting, checkValue } from '../support/check.js';
import { textCodec, type TextCodec } from './codec.js';
import { formatNumber, parseQuantity, type Quantity } from './number.js';
import { type Position, powerOf, PREFIXES, readable } from './units.js';

const UNIT = accepting(
  "a unit such as 'V', 'K' or 'MHz'",
  (value): value is string => typeof value === 'string' && /^[^\s\d.,;+-][^\s.,;+-]*$/.test(value),
);

const POWERS = new Map([...PREFIXES, ['M', 6], ['c', -2], ['h', 2]]);
/** What makes the letter before it a prefix, in the unit that is asked for. */
const BASE = /^(?:[VAWsFHKTGmJ]|Hz|HZ|[Oo]hms?|OHMS?|Ω|Pa|bar|Torr)$/;
/** Instruments ignore letter case in commands, and take `M` for mega only before hertz and ohms. */
const MISREAD = /^(?:m(?=H[Zz]|[OoΩ])|M(?!H[Zz]|[OoΩ]))/;
/** With no unit after them, only these are not units themselves. */
const LONE_PREFIXES = ['k', 'u', 'µ', 'n', 'p'];
/** In capitals, `M` is milli before these and mega before `HZ`. Before the others, instruments differ. */
const MILLI_IN_CAPITALS = /^(?:[VASKTMHF]|[VA][AD]C|VRMS|VPP|SEC)$/;
/** Both a prefixed unit and something else. */
const AMBIGUOUS = /^(?:Pa|m(?:hz|ohms?)|[NU](?:[VA][AD]C|OHM|OHM4W|HZ))$/;

/** Other spellings of a unit, in upper case. */
const SPELLINGS = [
  ['V', 'VDC', 'VAC', 'VOLT', 'VOLTS'],
  ['A', 'ADC', 'AAC', 'AMP', 'AMPS'],
  ['W', 'WATT', 'WATTS'],
  ['S', 'SEC', 'SECS'],
  ['OHM', 'OHMS', 'OHM4W', 'Ω'],
  ['C', '°C', 'DEGC', 'CEL'],
  ['°F', 'DEGF', 'FAR'],
  ['°', 'DEG'],
  ['%', 'PCT'],
];

/** Headers that name what was measured, after any status letter or path, and the unit of each. */
const FUNCTIONS: readonly (readonly [RegExp, string])[] = [
  [/^[A-Z]?(?:[AD]CV|V[AD]C)$|(?:^|:)VOLT(?:AGE)?(?::[AD]C)?$/i, 'V'],
  [/^[A-Z]?(?:[AD]C[AI]|[AI][AD]C)$|(?:^|:)CURR(?:ENT)?(?::[AD]C)?$/i, 'A'],
  [/^[A-Z]?OHMS?$|(?:^|:)F?RESISTANCE$/i, 'OHM'],
  [/^[A-Z]?FRQ$|(?:^|:)FREQ(?:UENCY)?$/i, 'HZ'],
];

/** `VDC` is in volts, but `VAC` is not `VDC`. */
function spellingsOf(base: string): string[] {
  const name = base.toUpperCase();
  return (!/.[AD]C$/.test(name) && SPELLINGS.find((names) => names.includes(name))) || [name];
}

function powerOfPrefix(prefix: string, rest: string): number | undefined {
  if (prefix !== 'M' || rest !== rest.toUpperCase() || rest === 'HZ') return POWERS.get(prefix);
  return MILLI_IN_CAPITALS.test(rest) ? -3 : undefined;
}

/**
 * A number in the given unit. The reply may leave the unit out, or have it with any SI prefix, which is applied. Another
 * unit is refused. Knowing the unit settles forms that `scpi.number` refuses, such as `4.2K` and `2.5MA`.
 *
 * A unit with a prefix is sent along with the number in a command. One that an instrument would misread, such as
 * `mHz`, cannot be sent. A `setting` in such a unit refuses a reply with no unit, which most instruments mean in the base unit.
 *
 * @example
 * scpi.quantity('V'); // 174.3mV is 0.1743
 * scpi.quantity('nm'); // 1.55um is 1550
 */
export function quantity(unit: string): TextCodec<number> {
  checkValue('scpi.quantity', 'The unit', UNIT, unit);
  const own = (BASE.test(unit.slice(1)) && POWERS.get(unit.charAt(0))) || 0;
  const spellings = spellingsOf(own === 0 ? unit : unit.slice(1));
  const isBase = (text: string): boolean => spellings.includes(text.toUpperCase());
  /** Letter case is all that tells `pA` from `Pa`, and `MS` from `mS`. */
  const differsByCase = (text: string): boolean =>
    own === 0 && (/^m./i.test(unit) ? !text.startsWith(unit.charAt(0)) : text === 'pA');

  const otherUnit = (sent: string): Either<string, never> =>
    left(`${quote(sent)} is not ${unit} at one known scale. Check the function that the instrument is set to.`);

  function scale(sent: string, position: Position): Either<string, number> {
    const written = readable(sent);
    const named = written === '' ? FUNCTIONS.find(([form]) => form.test(position.header))?.[1] : undefined;
    if (named && (own !== 0 || !spellings.some((spelling) => spelling.startsWith(named))))
      return otherUnit(position.header);
    if (written === '' || written === unit) return right(0);
    const [prefix, rest] = [written.charAt(0), written.slice(1)];
    if (isBase(written) && !differsByCase(written)) return right(-own);
    const power = isBase(rest) || LONE_PREFIXES.includes(written) ? powerOfPrefix(prefix, rest) : undefined;
    if (isBase(rest) && position.onExponent && /^[NOU]/.test(prefix))
      return map((status: number) => status - own)(powerOf(written, position));
    if (power !== undefined && !AMBIGUOUS.test(written)) return right(power - own);
    return otherUnit(sent);
  }

  /** A unit with a prefix is sent too, since an instrument takes a bare number in the base unit. */
  function format(value: number): string {
    if (own !== 0 && MISREAD.test(unit))
      throw badArgument('scpi.quantity', `An instrument would misread ${unit}. Use the unit without its prefix.`);
    return formatNumber(value) + (own === 0 ? '' : unit.replace('µ', 'u').replace('Ω', 'Ohm'));
  }

  const codecBy = (by: typeof scale): TextCodec<number> =>
    textCodec(
      `scpi.quantity('${unit}')`,
      t.number.is,
      (text) => map(({ value }: Quantity) => value)(parseQuantity(text, by)),
      format,
    );
  if (own === 0) return codecBy(scale);
  const bare = `it has no unit, so it may be in ${unit} or in ${unit.slice(1)}. Give the setting the unit that the instrument answers in, with no prefix, or use scpi.number.`;
  const readBack = codecBy((sent, position) => (sent === '' ? left(bare) : scale(sent, position)));
  return Object.assign(codecBy(scale), { readBack });
}
