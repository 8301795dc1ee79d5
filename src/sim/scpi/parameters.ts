import { refuse } from './errors.js';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const NON_DECIMAL = /^#(?:H[\da-f]+|Q[0-7]+|B[01]+)$/i;
const PREFIXES: Readonly<Record<string, string>> = { '#H': '0x', '#Q': '0o', '#B': '0b' };

// Each of these reads one parameter, or throws the SCPI error for it.

function toNumber(text: string): number {
  if (text === '') refuse(-109);
  if (DECIMAL.test(text)) return Number(text);
  if (!NON_DECIMAL.test(text)) refuse(text.includes(',') ? -108 : -104);
  return Number(`${PREFIXES[text.slice(0, 2).toUpperCase()] ?? ''}${text.slice(2)}`);
}

const within = (value: number, lowest: number, highest: number): number =>
  value >= lowest && value <= highest ? value : refuse(-222);

export function numberIn(text: string, lowest: number, highest: number): number {
  if (/^MIN(?:IMUM)?$/i.test(text)) return lowest;
  return /^MAX(?:IMUM)?$/i.test(text) ? highest : within(toNumber(text), lowest, highest);
}

export const wholeNumberIn = (text: string, lowest: number, highest: number): number =>
  /^M/i.test(text) ? numberIn(text, lowest, highest) : within(Math.round(toNumber(text)) + 0, lowest, highest);

export const onOrOff = (text: string): boolean =>
  /^(?:ON|OFF)$/i.test(text) ? text.length === 2 : Math.round(toNumber(text)) !== 0;

/** The short form of the choice, such as `'VOLTage'`, that the text names. */
export function choiceOf(text: string, choices: readonly string[]): string {
  const short = (choice: string): string => choice.replace(/[a-z]/g, '');
  const name = text.toUpperCase();
  const choice = choices.find((other) => name === other.toUpperCase() || name === short(other));
  return choice === undefined ? refuse(text === '' ? -109 : -224) : short(choice);
}

/** A handler for a header that takes no parameter. */
export const bare =
  <T>(handler: () => T) =>
  (parameters: string): T =>
    parameters === '' ? handler() : refuse(-108);
