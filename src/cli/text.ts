const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const escape = (character: string): string =>
  ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

/** Text on one line with its control characters spelt out, so that it cannot steer a terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, escape);
