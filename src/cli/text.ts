const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const escape = (character: string): string =>
  ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

/** Text on one line with its control characters spelt out, so that it cannot steer a terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, escape);

/** As `printable`, but lines and tabs stay. */
export const printableLines = (text: string): string => text.replace(/\r\n/g, '\n').replace(/[^\P{Cc}\n\t]/gu, escape);

/** JSON on one line. Unlike `JSON.stringify`, it leaves no control character for a terminal to act on. */
export const toJson = (value: unknown): string =>
  JSON.stringify(value).replace(/\p{Cc}/gu, (character) => `\\u00${character.charCodeAt(0).toString(16)}`);

export const hex = (value: number, digits = 2): string => `0x${value.toString(16).padStart(digits, '0')}`;

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** The text, cut to a width. */
export const fit = (text: string, width: number): string =>
  text.length <= width ? text : `${text.slice(0, Math.max(width - 1, 0))}…`;

/** The local time of day, to the millisecond. */
export function timeOfDay(time: number): string {
  const date = new Date(Math.floor(time));
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`;
}

/** Lines of at most this width, broken at spaces. A longer word, such as a path, stays whole. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || last.length + 1 + word.length > width) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines;
}
