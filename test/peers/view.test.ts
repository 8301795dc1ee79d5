import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, type TestContext } from 'vitest';
import type { TraceEvent } from '../../src/trace/event.js';
import { run, scratch } from '../cli/support.js';
import { exchange, request, writeTrace } from '../trace/support.js';
import { launch } from '../view/browser.js';

let browser: Browser;
beforeAll(async () => {
  browser = await launch();
});
afterAll(() => browser.close());

/** Opens the page of these events. The test fails if the page loads anything, shows a dialog or has an error. */
async function open(context: TestContext, events: TraceEvent[], name = 'run') {
  const folder = scratch(context);
  writeTrace(join(folder, `${name}.jsonl`), events);
  expect(await run(['view', `${name}.jsonl`], { cwd: folder })).toMatchObject({ status: 0 });
  const url = pathToFileURL(join(folder, `${name}.html`)).href;
  const page = await browser.newPage({ viewport: { width: 1200, height: 900 }, offline: true });
  const trouble: string[] = [];
  page.on('request', (sent) => sent.url() !== url && trouble.push(sent.url()));
  page.on('pageerror', (error) => trouble.push(error.message));
  page.on('console', (message) => message.type() === 'error' && trouble.push(message.text()));
  page.on('dialog', (dialog) => trouble.push(dialog.message()));
  context.onTestFinished(async () => {
    await page.close();
    expect(trouble).toEqual([]);
  });
  await page.goto(url);
  await drawn(page);
  return page;
}

const drawn = (page: Page) =>
  page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
const details = (page: Page) => page.locator('#details').innerText();
const range = (page: Page) => drawn(page).then(() => page.locator('#range').innerText());

/** The places in a lane, just above its line, where the diagram has this colour. */
async function marksIn(page: Page, lane: string, colour: 'query' | 'request' | 'failure' | 'bus', above = 7) {
  const label = (await page.locator('.lane', { has: page.getByText(lane, { exact: true }) }).boundingBox())!;
  const y = label.y + label.height / 2 - above;
  const xs = await page.locator('#diagram').evaluate(
    (canvas: HTMLCanvasElement, [y, colour]) => {
      const box = canvas.getBoundingClientRect();
      const wanted = getComputedStyle(canvas).getPropertyValue(`--${colour}`).slice(1);
      const { data } = canvas.getContext('2d')!.getImageData(0, y - box.top, canvas.width, 1);
      const at = (x: number) =>
        Array.from(data.subarray(x * 4, x * 4 + 3), (part) => part.toString(16).padStart(2, '0')).join('');
      return Array.from({ length: canvas.width }, (_, x) => x)
        .filter((x) => at(x) === wanted)
        .map((x) => x + box.left);
    },
    [y, colour] as const,
  );
  return xs.filter((x, index) => index === 0 || x - xs[index - 1] > 20).map((x) => ({ x: x + 5, y: y + above }));
}

const RUN = [
  exchange(0, 22, '*IDN?\n', 'ACME,DMM 7,0,1.0\n'),
  exchange(200, 5, 'VOLT?\n', '+5.0\n'),
  request(400, 22),
  exchange(600, 22, 'READ?\n', '+1.25E+00\n'),
  exchange(700, 5, 'CURR?\n', '', { duration: 300, outcome: 'EABO', error: 'No reply came.' }),
];

describe('the page of rx-gpib view', () => {
  it('has a lane for each instrument, for SRQ and for the bus, with marbles and errors in place', async (context) => {
    const page = await open(context, RUN);
    expect(await page.locator('.lane b').allInnerTexts()).toEqual(['', '5', '22', 'SRQ', 'Bus']);
    expect(await page.locator('#lanes').innerText()).toMatch(/ACME DMM 7[^]*33\.1% in use/);
    expect(await page.locator('#summary').innerText()).toBe('5 operations in 1000 ms · 1 error');
    expect(await marksIn(page, '22', 'query')).toHaveLength(2);
    expect(await marksIn(page, '5', 'query')).toHaveLength(1);
    expect(await marksIn(page, '5', 'failure')).toHaveLength(1);
    expect(await marksIn(page, '22', 'failure')).toHaveLength(0);
    expect(await marksIn(page, 'SRQ', 'request')).toHaveLength(1);
    expect(await marksIn(page, 'Bus', 'bus', -16)).toHaveLength(5);
  });

  it("shows an exchange's bytes on a click", async (context) => {
    const page = await open(context, RUN);
    const [, reading] = await marksIn(page, '22', 'query');
    await page.mouse.click(reading.x, reading.y);
    expect(await details(page)).toMatch(/query at 22[^]*READ\?\\n[^]*52 45 41 44 3f 0a[^]*\+1\.25E\+00\\n/);
    const [failure] = await marksIn(page, '5', 'failure');
    await page.mouse.click(failure.x, failure.y);
    expect(await details(page)).toMatch(/EABO[^]*No reply came\./);
    const [srq] = await marksIn(page, 'SRQ', 'request');
    await page.mouse.click(srq.x, srq.y);
    expect(await details(page)).toMatch(/srqPoll at 22[^]*0x50/);
  });

  it('goes through marbles of one moment, click by click', async (context) => {
    const heap = ['A?', 'B?', 'C?'].map((query) => exchange(500, 22, query, '1', { duration: 0 }));
    const page = await open(context, [exchange(0, 5, 'X?', '1'), ...heap, exchange(1000, 5, 'X?', '1')]);
    const [{ x, y }] = await marksIn(page, '22', 'query');
    for (const query of ['A?', 'B?', 'C?', 'A?']) {
      await page.mouse.click(x, y);
      expect(await details(page)).toContain(query);
    }
    expect(await range(page)).toBe('0.000 s to 1.010 s');
  });

  it('zooms and pans with the wheel, a drag and the buttons', async (context) => {
    const page = await open(context, RUN);
    const whole = await range(page);
    const [, { x, y }] = await marksIn(page, '22', 'query');
    await page.mouse.move(x, y);
    await page.mouse.wheel(0, -400);
    await expect.poll(() => range(page)).not.toBe(whole);
    const [zoomed, ...others] = await marksIn(page, '22', 'query');
    expect([Math.abs(zoomed.x - x) < 10, others]).toEqual([true, []]);
    await page.mouse.down();
    await page.mouse.move(x - 200, y, { steps: 4 });
    await page.mouse.up();
    await drawn(page);
    expect((await marksIn(page, '22', 'query'))[0].x).toBeCloseTo(zoomed.x - 200, -1);
    await page.getByText('Fit', { exact: true }).click();
    expect(await range(page)).toBe(whole);
    await page.getByLabel('Zoom in').click();
    expect(await range(page)).not.toBe(whole);
    await page.getByLabel('Zoom out').click();
    expect(await range(page)).toBe(whole);
  });

  it('can be used by keyboard alone', async (context) => {
    const page = await open(context, RUN);
    const whole = await range(page);
    const steps = {
      ArrowRight: '*IDN?',
      ArrowUp: 'VOLT?',
      e: 'CURR?',
      ArrowDown: 'READ?',
      ArrowLeft: '*IDN?',
      End: 'CURR?',
    };
    for (const [key, shown] of Object.entries(steps)) {
      await page.keyboard.press(key);
      expect(await details(page)).toContain(shown);
    }
    await page.keyboard.type('/1.25e+00\n');
    expect(await details(page)).toContain('READ?');
    await page.keyboard.press('Escape');
    await page.keyboard.press('+');
    expect(await range(page)).not.toBe(whole);
    await page.keyboard.press('0');
    expect(await range(page)).toBe(whole);
  });

  it("keeps an instrument's text as text", async (context) => {
    const markup = '</script><!--<img src=x onerror=alert(1)>$&';
    const events = [
      exchange(0, 22, '*IDN?\n', markup),
      exchange(9, 22, markup, '', { operation: markup, outcome: 'EABO', error: markup }),
    ];
    const page = await open(context, events, '<img src=x>');
    expect(await page.locator('h1').innerText()).toBe('<img src=x>.jsonl');
    expect(await page.locator('#lanes').textContent()).toContain(markup);
    for (const key of ['Home', 'End']) {
      await page.keyboard.press(key);
      expect(await details(page)).toContain(markup);
      expect(await page.locator('img').count()).toBe(0);
    }
  });

  it('opens a run in which nothing happened', async (context) => {
    const page = await open(context, []);
    for (const key of ['ArrowRight', 'ArrowDown', 'e', 'End', '+']) await page.keyboard.press(key);
    expect(await page.locator('#summary').innerText()).toBe('0 operations in 0 ms · 0 errors');
  });

  it('finds the one error among 100,000 events, and paints no more than the screen has room for', async (context) => {
    const events = Array.from({ length: 100_000 }, (_, index) =>
      index === 77_777
        ? exchange(index * 400, 22, 'LOST?\n', '', { outcome: 'EABO', error: 'No reply came.' })
        : exchange(index * 400, 20 + (index % 4), 'READ?\n', `${index}\n`),
    );
    const page = await open(context, events);
    expect(await page.locator('#summary').innerText()).toBe('100,000 operations in 11.11 h · 1 error');
    await page.evaluate(() => {
      const { arc } = CanvasRenderingContext2D.prototype;
      CanvasRenderingContext2D.prototype.arc = function (...parts) {
        document.body.dataset.arcs = String(Number(document.body.dataset.arcs ?? 0) + 1);
        arc.apply(this, parts);
      };
    });
    const [failure, ...others] = await marksIn(page, '22', 'failure');
    expect(others).toEqual([]);
    await page.mouse.click(failure.x, failure.y);
    expect(await details(page)).toContain('LOST?');
    await drawn(page);
    expect(Number(await page.locator('body').getAttribute('data-arcs'))).toBeLessThan(5000);
    for (let turn = 0; turn < 12; turn++) await page.keyboard.press('+');
    await page.keyboard.press('ArrowRight');
    expect(await details(page)).toContain('77778');
    expect(await range(page)).toMatch(/^8:38:\S+ to 8:38:/);
  }, 120_000);
});
