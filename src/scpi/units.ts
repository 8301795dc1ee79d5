import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { quote } from '../ieee488/bytes.js';

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

/** Units that may have an SI prefix, in upper case. */
const SCALABLE = words(
  'V VDC VAC VRMS VPP VPK A ADC AAC ARMS W VA VAR WH AH J OHM OHMS OHM4W S SEC HZ F H RAD COUL SA/S S/S V/S A/S',
);
/** Units and labels that leave the number as it is. */
const UNSCALED = words(
  'DB DBM DBW DBV DBMV DBUV DBC DBM/HZ DBC/HZ % PCT PPM DEG DEGC DEGF VOLT VOLTS AMP AMPS WATTS C CEL °C °F ° SECS PTS VSRC RDNG# INTCHAN EXTCHAN',
);
/** What Keithley meters put after a status letter, as in `+1.0E+00NVDC`. */
const AFTER_STATUS = words('VDC VAC ADC AAC OHM OHM4W HZ COUL K DB DBM');

/** Powers of ten. `M` is not here, since its meaning depends on the unit. */
export const PREFIXES = new Map(
  Object.entries({ f: -15, p: -12, P: -12, n: -9, N: -9, u: -6, U: -6, µ: -6, m: -3, k: 3, K: 3, G: 9, T: 12 }),
);

/** Spellings that the tables above do not settle. In capitals, IEEE 488.2 makes `M` milli, but for `MHZ`. */
const SPELT = new Map([
  ...Object.entries({ MHZ: 6, MHz: 6, Mhz: 6, MOhm: 6, MOhms: 6, Mohm: 6, Mohms: 6, 'MSa/s': 6, 'MS/s': 6 }),
  ...Object.entries({ MV: -3, MS: -3, MSEC: -3, Pa: 0, hPa: 2, kPa: 3, nm: -9, um: -6, µm: -6, mm: -3, mK: -3 }),
  ...Object.entries({ mT: -3, uT: -6, µT: -6, nT: -9 }),
]);

/** Two meanings: pascal or picoampere, power factor or picofarad, gauss, milli or mega, a prefix or a status letter. */
const AMBIGUOUS = words(
  'PA pa PF PH pH ph GS Gs mhz mohm mohms ff fa NVDC NVAC NADC NAAC NOHM NOHM4W NHZ NCOUL UVDC UVAC UADC UAAC',
);

/** Alone, `K` and `T` may be kilo and tera. They are kelvin and tesla after an exponent, or one of these headers. */
const NAMED_BY = new Map(Object.entries({ K: /(?:^|:)TEMP[A-Z]*\d*$/i, T: /(?:^|:)(?:FIELD|FLD|FLUX)\d*$/i }));

/** Where a unit stands, which changes what it may mean. */
export interface Position {
  readonly header: string;
  readonly hasExponent: boolean;
  /** Straight after an exponent, where a meter may put a status letter. */
  readonly onExponent: boolean;
  /** Straight after bare digits, where a letter may be one more hexadecimal digit. */
  readonly onDigits: boolean;
}

function prefixed(unit: string): number | undefined {
  if (AMBIGUOUS.has(unit)) return undefined;
  return SPELT.get(unit) ?? (SCALABLE.has(unit.slice(1).toUpperCase()) ? PREFIXES.get(unit.charAt(0)) : undefined);
}

/** Undoes UTF-8 that was read as Latin-1. */
export const readable = (unit: string): string => unit.replace('Âµ', 'µ').replace('Â°', '°').replace('Î©', 'Ohm');

/** The power of ten that takes a number in this unit to the unit without its prefix. */
export function powerOf(
  written: string,
  { header, hasExponent, onExponent, onDigits }: Position,
): Either<string, number> {
  const unit = readable(written);
  const refuse = (why: string): Either<string, number> => left(`${quote(written)} ${why}`);
  if (onDigits && /^[ACFH]$/i.test(unit)) return refuse('may be a unit or part of a hexadecimal number.');
  if (unit === '' || SCALABLE.has(unit.toUpperCase()) || UNSCALED.has(unit.toUpperCase())) return right(0);
  if ((hasExponent && NAMED_BY.has(unit)) || NAMED_BY.get(unit)?.test(header)) return right(0);
  if (onExponent && /^[NOU]./.test(unit)) {
    if (!AFTER_STATUS.has(unit.slice(1))) return refuse('may begin with an SI prefix or with a status letter.');
    return unit.startsWith('N') ? right(0) : refuse('flags the reading as out of range. Choose another range.');
  }
  const power = prefixed(unit);
  if (power !== undefined) return right(power);
  return refuse(
    'is not a unit of one known scale. Turn units off on the instrument, or name the unit with scpi.quantity.',
  );
}
