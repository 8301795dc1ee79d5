// Makes the lines of the benchmark's table.

/** What a row prints. A line without a reach is for information. */
export interface Line {
  readonly work: string;
  readonly ours?: string;
  readonly baseline?: string;
  readonly result?: string;
  readonly reach?: string;
  readonly met?: boolean;
}

type Verdict = Pick<Line, 'result' | 'reach' | 'met'>;

const DIGITS = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
export const figure = (value: number, unit = '') => DIGITS.format(value) + unit;

export const atLeast = (ratio: number, least: number): Verdict => ({
  result: figure(ratio, '×'),
  reach: `≥ ${least}×`,
  met: ratio >= least,
});

export const under = (value: number, limit: number, unit = '×'): Verdict => ({
  result: figure(value, unit),
  reach: `< ${limit}${unit}`,
  met: value < limit,
});

export const HEADING: Line = { work: 'Work', ours: 'rx-gpib', baseline: 'Baseline', result: 'Result', reach: 'Reach' };

export function format({ work, ours = '', baseline = '', result = '', reach = '', met }: Line) {
  const verdict = met === undefined ? '' : met ? 'met' : 'MISSED';
  return [work.padEnd(42), ours.padEnd(21), baseline.padEnd(30), result.padEnd(10), reach.padEnd(9), verdict]
    .join(' ')
    .trimEnd();
}
