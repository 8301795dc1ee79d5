import { formatDuration } from '../duration.js';
import type { Colours } from '../output.js';
import { counted, fit, printable, timeOfDay, wrap } from '../text.js';
import type { Tally } from './tally.js';

const LONGEST_TEXT = 24;
const GAP = '  ';

/** At these widths a figure starts a line, so that the layout holds still while digits come and go. */
const STARTS_LINE: Readonly<Partial<Record<string, (columns: number) => boolean>>> = {
  deviation: (columns) => columns < 70,
  range: (columns) => columns >= 70 && columns < 110,
  readings: (columns) => columns < 80 || (columns >= 110 && columns < 150),
};

/** A number with so many significant digits, or else with those that it has. */
function figure(value: number, digits?: number): string {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e12)) return value.toExponential(digits && digits - 1);
  return digits && size !== 0 ? value.toPrecision(digits) : String(value);
}

/** Enough significant digits for numbers of this size to show a difference of `step`. */
export const digitsToShow = (size: number, step: number): number =>
  Math.min(Math.max(Math.floor(Math.log10(Math.abs(size))) - Math.floor(Math.log10(step)) + 1 || 1, 3), 15);

function lastOf({ last }: Tally): string {
  if (!last) return '-';
  if (last.value !== null) return figure(last.value);
  return last.reply === null ? 'failed' : fit(printable(last.reply), LONGEST_TEXT);
}

/** Each figure's name and text, for those that exist yet. */
function figuresOf(tally: Tally): (readonly [name: string, text: string])[] {
  const { values, mean, deviation, lowest, highest } = tally;
  const all = {
    last: lastOf(tally),
    mean: values > 0 && figure(mean, deviation ? digitsToShow(mean, deviation / 10) : undefined),
    deviation: deviation !== undefined && figure(deviation, 3),
    range: values > 0 && `${figure(lowest)} to ${figure(highest)}`,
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
    if (width + length > columns || STARTS_LINE[name]?.(columns)) {
      lines.push(line);
      [line, width] = ['', 0];
    }
    const colour = (text !== '0' && alarms[name]) || String;
    line += `${GAP}${colours.dim(name)} ${colour(fit(text, columns - GAP.length - name.length - 1))}`;
    width += length;
  }
  return [...lines, line];
}

function causeOfMisses({ slow, period }: Tally): string {
  const every = `--every is ${formatDuration(period)}`;
  if (!slow)
    return `each reading was in time, but the computer, the output or a request for service was late, and ${every}.`;
  const mean = formatDuration(Math.ceil(slow.mean));
  return slow.usual
    ? `a reading takes ${mean}, and ${every}. Raise --every, or make the instrument measure faster.`
    : `${counted(slow.count, 'reading')} took about ${mean}, and ${every}.`;
}

/** Why ticks were missed, if any were. */
export function missedLines(tally: Tally, columns: number, colours: Colours): string[] {
  if (tally.missed === 0 || tally.period === Infinity) return [];
  const width = columns - GAP.length;
  return wrap(`Ticks were missed: ${causeOfMisses(tally)}`, width).map((line) =>
    colours.yellow(GAP + fit(line, width)),
  );
}

/** The latest failure, if there was one, in at most so many lines. */
export function errorLines({ lastError }: Tally, columns: number, colours: Colours, most = Infinity): string[] {
  if (!lastError) return [];
  const width = columns - GAP.length;
  const lines = wrap(`${timeOfDay(lastError.time).slice(0, 8)} ${printable(lastError.error ?? '')}`, width);
  const shown = lines.length > most ? [...lines.slice(0, most - 1), lines.slice(most - 1).join(' ')] : lines;
  return shown.map((line) => colours.red(GAP + fit(line, width)));
}
