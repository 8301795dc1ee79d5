/** Headers by which an instrument disowns the number that follows. */
const WARNINGS = [
  /^(?:E|ERR|ERROR|FAIL|FAULT|INVALID|UNCAL|NAN|INF|NAC?K|NO_?DATA):?$/i,
  /^(?:O|OL|OF|OVL|OVLD|OVF|(?:OV?|U)FL(?:OW?)?|(?:OVE?R|UNDE?R)_?(?:LOAD|LD|FL|FLOW|R?ANGE|R?NG|SCALE)?):?$/i,
  /^[OEC][SM]?(?:[AD]C[VAIBC]|OHM|TMP|FRQ)$/, // Keithley and Yokogawa: overflow, overload, zero check
  /^(?:[ADB][VI]|R[LHM]?|FQ|[VAI][AD]C|[AD]C[VAI]|OHM)[OE]$/, // Advantest and Yokogawa: overscale, error
];
/** The same, where the header touches the number. */
const ATTACHED_WARNINGS = [
  /^O(?!HM)/, // overflow, whatever the function
  /^(?!V[AD]C$)[VX][A-Ja-j][A-Z]$/, // HP and Agilent parameter analysers: over range, oscillation
  /^U[A-Z]{2}[NDHLI]$/, // HP impedance analysers: uncalibrated
];

/** Headers that are known to hold no flag, or the flag for a valid reading. */
const NORMAL = [
  /^[:*]|:./, // the path of a command
  /^N(?![GO]$)[A-Z]{0,4}\d*$/, // the status comes first
  /^[CTW][A-Ja-j][VI]$/, // parameter analysers: at compliance, or a step of the sweep
  /^(?:[VAI][AD]C|[AD]C[VAI]|[ADB][VI]|OHMS?|RM|FR?Q?|HZ)N?$/i, // a function, and perhaps the status
  /^(?:VOLT(?:AGE|S)?|CURR(?:ENT)?|FREQ(?:UENCY)?|POW(?:ER)?|RES|TEMP|AMPL?|OFFS(?:ET)?|OFST|PHASE?|TIME|COUNT?)\d*$/i,
  /^(?:O?[VI](?:SET|OUT|MAX)|CF|CW|FA|FB|SPAN|STAR|START|STOP|CENT|POIN|DELAY|WIDTH|LEVEL|RATE|[TV]DIV)\d*$/i,
];
/** A long word is a name and no flag, unless it speaks of trouble. */
const NAME = /^(?!.*(?:OV|UNDE?R|SATUR|CLIP|OPEN|ERR|BAD|VALID|OUT_?OF))\w{6,}$/i;

/** No instrument measures so much. */
const ABSURD = 1e20;

/** A number that can only stand for something else, such as 199.999E+99 or 9.9E+9. */
const isSentinel = (digits: string, size: number): boolean => size >= ABSURD || (size >= 1e9 && /^99+0*$/.test(digits));
/** The most that a display can show, such as 9.9999 or 1999. */
const isSaturated = (digits: string): boolean => /^(?:9{4,}0*|[1-3]9{3,})$/.test(digits);

/** Whether the header says that the number is no reading. */
export const warns = (header: string, attached: boolean): boolean =>
  [...WARNINGS, ...(attached ? ATTACHED_WARNINGS : [])].some((form) => form.test(header));

/** Any list of flags lags behind the instruments, so unknown letters count as one where the number looks the part. */
export function mayWarn(header: string, data: string): boolean {
  const [number = '', mantissa = ''] = /([\d.]+)(?:E[+-]?\d+)?/i.exec(data.replaceAll(' ', '')) ?? [];
  const digits = mantissa.replace('.', '').replace(/^0+/, '');
  const suspect = isSentinel(digits, Number(number)) || (isSaturated(digits) && !NAME.test(header));
  return suspect && !NORMAL.some((form) => form.test(header));
}

/** Alone, `V` may name volts. In a list that has the status `N` too, it is a parameter analyser's overflow. */
export const flaggedAmong = (fields: readonly string[]): number =>
  fields.some((field) => /^\s*N[ +-]/.test(field)) ? fields.findIndex((field) => /^\s*[VX][ +-]/.test(field)) : -1;
