/** `:CH1:SCALE `, `*ESR `, `TIME_DIV `, `STS1=`. */
const SEPARATE = /^([:*]?[A-Z][\w:]*)(?: *= *|[ \t]+)/i;
/** `NDCV` before a sign, or `FR` before digits with a decimal point. Without those, `P6V` would be 6 volts. */
const ATTACHED = /^(?:[A-Z]+\d*(?=[+-])|[A-Z]+(?=\d*\.\d))/i;
/** What looks like an attached header and is not: a cut exponent, a model such as `GPT-9803`, a channel's number. */
const LOOKALIKES = [/^E[+-]/i, /^[A-Z][A-Z\d]+-[1-9]\d*(?![\d.]|E[+-]?\d)/i, /^CH(?:AN|ANNEL)?\d*\./i];

/** Headers by which an instrument disowns the number that follows. */
const WARNINGS = [
  /^(?:E|ERR|ERROR|FAIL|FAULT|INVALID|UNCAL|NAN|INF|NAC?K|NO_?DATA):?$/i,
  /^(?:O|OL|OF|OVL|OVLD|OVF|(?:OV?|U)FL(?:OW?)?|(?:OVE?R|UNDE?R)_?(?:LOAD|LD|FL|FLOW|R?ANGE|R?NG)?):?$/i,
  /^[OEC][SM]?(?:[AD]C[VAIBC]|OHM|TMP|FRQ)$/, // Keithley and Yokogawa: overflow, overload, zero check
  /^(?:[ADB][VI]|R[LH]?|FQ)[OE]$/, // Advantest: overscale, error
];
/** The same, where the header touches the number. */
const ATTACHED_WARNINGS = [
  /^O(?!HM)/, // overflow, whatever the function
  /^(?!V[AD]C$)[VX][A-J][A-Z]$/, // HP and Agilent parameter analysers: over range, oscillation
  /^U[A-Z]{2}[NDHLI]$/, // HP impedance analysers: uncalibrated
];

/** Words before a number that may be its sign, or its unit with an SI prefix. */
const SIGN = /^(?:NEG|NEGATIVE|MINUS):?$/i;
const SCALE = /^(?:[KMG]HZ|[KM]OHMS?|[MUN]S(?:EC)?|[KMU][VAW](?:[AD]C)?|U[FH]):?$/i;

/** Whether dropping the header may change the number. A unit after the number settles its scale. */
export const mayQualify = (header: string, unit: string): boolean =>
  SIGN.test(header) || (unit === '' && SCALE.test(header));

export interface Headed {
  readonly header: string;
  readonly data: string;
  /** Whether the header says that the data is no reading. */
  readonly warns: boolean;
}

/** Takes the header, if there is one, off a number or a keyword. */
export function splitHeader(text: string): Headed {
  const [separate, name] = SEPARATE.exec(text) ?? [];
  const attached = separate || LOOKALIKES.some((form) => form.test(text)) ? undefined : ATTACHED.exec(text)?.[0];
  const header = name ?? attached ?? '';
  const matches = (form: RegExp): boolean => form.test(header);
  return {
    header,
    data: text.slice((separate ?? header).length),
    warns: WARNINGS.some(matches) || (attached !== undefined && ATTACHED_WARNINGS.some(matches)),
  };
}
