import fc from 'fast-check';
import picocolors from 'picocolors';
import { describe, expect, it } from 'vitest';
import { Tally } from '../../src/cli/log/tally.js';
import { chart, drawLog } from '../../src/cli/log/view.js';
import { Panel } from '../../src/cli/monitor/panel.js';
import { progressLine } from '../../src/cli/reply/progress.js';
import { decodeLines, Line } from '../../src/ieee488/lines.js';

const PLAIN = picocolors.createColors(false);

function tallyOf(values: (number | null)[], name = '22 READ?') {
  const tally = new Tally(name);
  for (const value of values) {
    const error = value === null ? 'query at address 22 failed with EABO: the reply did not come in time.' : null;
    tally.add({
      time: 0,
      elapsed: 0,
      address: '22',
      command: '',
      value,
      reply: value === null ? null : '',
      error,
      missed: 1,
    });
  }
  return tally;
}

describe("the log's view", () => {
  it('shows every figure', () => {
    const text = drawLog('heading', [tallyOf([1, 2, null, 3])], { columns: 200, rows: 24 }, PLAIN).join('\n');
    expect(text).toContain('22 READ?  last 3  mean 2.00  deviation 1.00  range 1 to 3  readings 4  errors 1  missed 4');
    expect(text).toContain('failed with EABO');
  });

  it('keeps microvolts of noise on ten volts, in the figures and on the axis', () => {
    const tally = tallyOf(Array.from({ length: 100_000 }, (_, index) => 10 + (index % 2 ? 1e-6 : -1e-6)));
    expect(tally.deviation).toBeCloseTo(1e-6, 10);
    expect(tally.recent).toHaveLength(500);
    const labels = chart(tally.recent, { columns: 40, rows: 3 }, PLAIN).map((line) => Number(line.split('┤')[0]));
    expect(labels).toEqual([10.000001, 10, 9.999999]);
  });

  it('fits any screen, whatever the values', () => {
    const values = fc.array(fc.option(fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.nat(2))));
    const screen = fc.record({ columns: fc.integer({ min: 20, max: 250 }), rows: fc.integer({ min: 2, max: 70 }) });
    fc.assert(
      fc.property(fc.array(values, { minLength: 1, maxLength: 14 }), screen, (series, { columns, rows }) => {
        const lines = drawLog(
          'heading',
          series.map((one) => tallyOf(one)),
          { columns, rows },
          PLAIN,
        );
        expect(lines.length).toBeLessThanOrEqual(rows);
        expect(lines.filter((line) => line.length > columns)).toEqual([]);
      }),
      { seed: 488, numRuns: 200 },
    );
  });
});

describe("the monitor's panel", () => {
  it('tells asserted, released and unknown apart without colour, and knows nothing while offline', () => {
    const panel = new Panel('sim', []);
    const draw = () => panel.draw({ columns: 80, rows: 24 }, PLAIN).join('\n');
    panel.see({ event: 'lines', lines: decodeLines((Line.REN << 8) | Line.REN | Line.SRQ) });
    expect(draw()).toMatch(/\? ATN +○ SRQ +● REN/);
    panel.see({ event: 'link', state: 'offline' });
    expect(draw()).not.toMatch(/[●○]/);
  });
});

describe('the progress bar', () => {
  it('shows the share, the rate and the time left', () =>
    expect(progressLine({ received: 1e6, total: 4e6 }, 2000, 80)).toMatch(
      /█{8}░{24}.* 25% of 4.0 MB {2}500.0 kB\/s {2}6s left/,
    ));

  it('counts bytes where no length is known', () =>
    expect(progressLine({ received: 2500, total: undefined }, 1000, 80)).toBe('2.5 kB  2.5 kB/s'));
});
