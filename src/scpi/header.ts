/** `:CH1:SCALE `, `*ESR `, `TIME_DIV `, `STS1=`. */
const SEPARATE = /^([:*]?[A-Z][\w:]*)(?: *= *|[ \t]+)/i;
/** `NDCV` before a sign, or `FR` before digits with a decimal point. Without those, `P6V` would be 6 volts. */
const ATTACHED = /^(?:[A-Z]+\d*(?=[+-])|[A-Z]+(?=\d*\.\d))/i;
/** What looks like an attached header and is not: a cut exponent, a model such as `GPT-9803`, a channel's number. */
const LOOKALIKES = [/^E[+-]/i, /^[A-Z][A-Z\d]+-[1-9]\d*(?![\d.]|E[+-]?\d)/i, /^CH(?:AN|ANNEL)?\d*\./i];

/** Words before a number that may be its sign, or its unit with an SI prefix. */
const SIGN = /^(?:NEG|NEGATIVE|MINUS):?$/i;
const SCALE = /^(?:[KMG]HZ|[KM]OHMS?|[MUN]S(?:EC)?|[KMU][VAW](?:[AD]C)?|U[FH]):?$/i;

/** Whether dropping the header may change the number. A unit after the number settles its scale. */
export const mayQualify = (header: string, unit: string): boolean =>
  SIGN.test(header) || (unit === '' && SCALE.test(header));

export interface Headed {
  readonly header: string;
  readonly data: string;
  /** What joins the two: nothing, spaces or `=`. */
  readonly joint: string;
}

/** Takes the header, if there is one, off a number or a keyword. */
export function splitHeader(text: string): Headed {
  const [separate, name] = SEPARATE.exec(text) ?? [];
  const attached = separate || LOOKALIKES.some((form) => form.test(text)) ? undefined : ATTACHED.exec(text)?.[0];
  const header = name ?? attached ?? '';
  return { header, data: text.slice((separate ?? header).length), joint: separate?.slice(header.length) ?? '' };
}
