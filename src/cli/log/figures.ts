import type { Colours } from '../output.js';
import { fit, printable, timeOfDay } from '../text.js';
import type { Tally } from './tally.js';

const LONGEST_TEXT = 24;
const GAP = '  ';

/** A number with at most so many significant digits. */
export function figure(value: number, digits: number): string {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e12) ? rounded.toExponential() : String(rounded);
}

/** Enough significant digits for numbers of this size to show a difference of `step`. */
export const digitsToShow = (size: number, step: number): number =>
  Math.min(Math.max(Math.floor(Math.log10(Math.abs(size))) - Math.floor(Math.log10(step)) + 1 || 1, 3), 15);

function lastOf({ last }: Tally): string {
  if (!last) return '-';
  if (last.value !== null) return figure(last.value, 15);
  return last.reply === null ? 'failed' : fit(printable(last.reply), LONGEST_TEXT);
}

/** Each figure's name and text, for those that exist yet. */
function figuresOf(tally: Tally): (readonly [name: string, text: string])[] {
  const { values, mean, deviation, lowest, highest } = tally;
  const all = {
    last: lastOf(tally),
    mean: values > 0 && figure(mean, deviation ? digitsToShow(mean, deviation / 10) : 15),
    deviation: deviation !== undefined && figure(deviation, 3),
    range: values > 0 && `${figure(lowest, 15)} to ${figure(highest, 15)}`,
    readings: String(tally.rows),
    errors: String(tally.errors),
    missed: String(tally.missed),
  };
  return Object.entries(all).flatMap(([name, text]) => (text === false ? [] : [[name, text] as const]));
}

/** A source's name and figures, flowed into lines of this width. */
export function figureLines(tally: Tally, columns: number, colours: Colours): string[] {
  const alarms: Partial<Record<string, Colours['red']>> = { errors: colours.red, missed: colours.yellow };
  const title = fit(printable(tally.name), columns);
  const lines: string[] = [];
  let line = colours.bold(title);
  let width = title.length;
  for (const [name, text] of figuresOf(tally)) {
    const length = GAP.length + name.length + 1 + text.length;
    // The counts start a line together unless all fit, so that the layout holds still while digits come and go.
    if (width + length > columns || (name === 'readings' && columns - width < 45)) {
      lines.push(line);
      [line, width] = ['', 0];
    }
    const colour = (text !== '0' && alarms[name]) || String;
    line += `${GAP}${colours.dim(name)} ${colour(fit(text, columns - GAP.length - name.length - 1))}`;
    width += length;
  }
  return [...lines, line];
}

/** The latest failure, if there was one. */
export function errorLines({ lastError }: Tally, columns: number, colours: Colours): string[] {
  if (!lastError) return [];
  const text = `${GAP}${timeOfDay(lastError.time).slice(0, 8)} ${printable(lastError.error ?? '')}`;
  return [colours.red(fit(text, columns))];
}
