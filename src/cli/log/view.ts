import asciichart from 'asciichart';
import type { Screen } from '../live.js';
import type { Colours } from '../output.js';
import { counted, fit } from '../text.js';
import { digitsToShow, errorLines, figureLines, missedLines } from './figures.js';
import type { Tally } from './tally.js';

const TALLEST_CHART = 11;
const SHORTEST_CHART = 3;
const NARROWEST_CHART = 10;
/** The room for an axis label at which a chart's width stops depending on the labels. */
const USUAL_LABEL = 11;

/** A label for each row, top first, all with the same number of decimals. */
function axis(lowest: number, highest: number, rows: number): string[] {
  const step = (highest - lowest) / Math.max(rows - 1, 1);
  const size = Math.max(Math.abs(lowest), Math.abs(highest));
  const digits = step > 0 ? digitsToShow(size, step / 10) : 7;
  const plain = size === 0 || (size >= 1e-2 && size < 1e9);
  const decimals = Math.max(digits - 1 - Math.floor(Math.log10(size || 1)), 0);
  return Array.from({ length: rows }, (_, row) => highest - row * step).map((value) =>
    plain ? value.toFixed(decimals) : value.toExponential(digits - 1),
  );
}

/** The latest values that fit, as exactly `rows` lines. */
export function chart(recent: readonly number[], { columns, rows }: Screen, colours: Colours): string[] {
  const candidates = recent.slice(-Math.max(columns - USUAL_LABEL - 2, 1));
  const [lowest, highest] = [Math.min(...candidates), Math.max(...candidates)];
  const flat = !(highest > lowest && Number.isFinite(highest - lowest));
  const labels = axis(lowest, flat ? lowest : highest, rows).map((label, row) =>
    flat && row !== rows >> 1 ? '' : label,
  );
  const margin = Math.max(USUAL_LABEL, ...labels.map(({ length }) => length));
  const width = columns - margin - 2;
  if (width < NARROWEST_CHART) return [];
  // The library is given whole rows: it rounds each end of the scale apart, and large values would overflow it.
  const levels = candidates
    .slice(-width)
    .map((value) => (flat ? (rows - 1) >> 1 : Math.round(((value - lowest) / (highest - lowest)) * (rows - 1))));
  const lines = asciichart
    .plot(levels, { min: 0, max: rows - 1, height: rows - 1, offset: 2, format: () => ' ' })
    .split('\n');
  return lines.map(
    (line, row) =>
      `${colours.dim(`${(labels[row] ?? '').padStart(margin)} ┤`)}${colours.cyan(line.slice(2).trimEnd())}`,
  );
}

/** The live view: a heading, then each source's figures, over a chart if the screen has room for all of them. */
export function drawLog(
  heading: string,
  tallies: readonly Tally[],
  { columns, rows }: Screen,
  colours: Colours,
): string[] {
  const blocks = tallies.map((tally) => [
    ...figureLines(tally, columns, colours),
    ...errorLines(tally, columns, colours, 2),
    ...missedLines(tally, columns, colours),
  ]);
  const title = colours.dim(fit(heading, columns));
  const charted = tallies.filter(({ values }) => values > 0).length;
  const spare = rows - 1 - blocks.flat().length;
  const gap = spare - blocks.length >= charted * 2 * SHORTEST_CHART ? [''] : [];
  const height = Math.min(Math.floor((spare - gap.length * blocks.length) / Math.max(charted, 1)), TALLEST_CHART);
  if (height >= SHORTEST_CHART) {
    const chartOf = ({ recent }: Tally): string[] =>
      recent.length > 0 ? chart(recent, { columns, rows: height }, colours) : [];
    return [title, ...tallies.flatMap((tally, index) => [...gap, ...(blocks[index] ?? []), ...chartOf(tally)])];
  }
  const share = spare >= 0 ? Infinity : Math.max(Math.floor((rows - 1) / blocks.length), 1);
  const lines = [title, ...blocks.flatMap((block) => block.slice(0, share))];
  if (lines.length <= rows) return lines;
  return [...lines.slice(0, rows - 1), colours.dim(`and ${counted(lines.length - rows + 1, 'more source')}`)];
}
