/// <reference lib="dom" />
import { busyUntil, firstEndingFrom, hasFailed, type Lane, type Marble, type Run } from './run.js';
import type { Scale } from './scale.js';
import { captions, elapsed, type Kind, kindOf } from './words.js';

export const AXIS_HEIGHT = 28;
export const LANE_HEIGHT = 72;
export const BUS_HEIGHT = 48;
export const RADIUS = 10;
/** Marbles within so many pixels are drawn as one. */
const GRAIN = 4;
/** The smallest marble that has a letter and captions. */
const LEGIBLE = 7;
/** So many marbles may overlap at full size. More are drawn smaller. */
const CROWD = 3;
const MAX_CAPTION = 20;
const SANS = 'system-ui, sans-serif';
const LETTERS: Readonly<Record<Kind, string>> = { query: 'Q', write: 'W', read: 'R', other: 'C', request: 'S' };

type Colour = Kind | 'failure' | 'paper' | 'ink' | 'faint' | 'rule' | 'bus';

/** Marbles that fall on one spot. */
interface Heap {
  readonly marble: Marble;
  readonly count: number;
  readonly x: number;
}

/** The marbles in view, and one heap beyond each side. The work grows with the width and not with their number. */
function heapsOf(marbles: readonly Marble[], scale: Scale): Heap[] {
  const heaps: Heap[] = [];
  const grain = scale.time(GRAIN) - scale.start;
  let index = Math.max(firstEndingFrom(marbles, scale.start) - 1, 0);
  for (let marble = marbles[index]; marble && (heaps.at(-1)?.x ?? 0) <= scale.width; marble = marbles[index]) {
    const next = Math.max(firstEndingFrom(marbles, (Math.floor(marble.end / grain) + 1) * grain), index + 1);
    heaps.push({ marble, count: next - index, x: scale.x(marble.end) });
    index = next;
  }
  return heaps;
}

function radiusAt(heaps: readonly Heap[], index: number): number {
  const x = (offset: number): number => heaps[index + offset]?.x ?? offset * Infinity;
  const spacing = Math.min(x(CROWD) - x(0), x(0) - x(-CROWD)) / CROWD;
  return Math.max(3, Math.min(RADIUS, spacing / 2));
}

/** Paints one frame of a canvas. */
export class Painter {
  readonly #pen: CanvasRenderingContext2D;
  readonly #style: CSSStyleDeclaration;
  readonly #colours = new Map<Colour, string>();

  constructor(
    canvas: HTMLCanvasElement,
    private readonly run: Run,
    private readonly scale: Scale,
    private readonly height: number,
  ) {
    canvas.width = Math.round(scale.width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    canvas.style.height = `${height}px`;
    const pen = canvas.getContext('2d');
    if (!pen) throw new Error('This browser cannot draw the diagram.');
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = 'middle';
    pen.textAlign = 'center';
    this.#pen = pen;
    this.#style = getComputedStyle(canvas);
  }

  diagram(selected: Marble | undefined): void {
    this.#axis();
    for (const [index, lane] of this.run.lanes.entries())
      this.#lane(lane, AXIS_HEIGHT + (index + 0.5) * LANE_HEIGHT, selected?.lane === lane ? selected : undefined);
    this.#busUse(this.height - 6, BUS_HEIGHT - 14);
  }

  /** The whole run in a strip, with a frame around what the diagram shows. */
  overview(view: Scale): void {
    const [left, right] = [this.scale.x(view.start), this.scale.x(view.end)];
    this.#busUse(this.height - 4, this.height - 8);
    for (const { x } of heapsOf(this.run.failures, this.scale)) this.#box('failure', x - 1, 4, 2, this.height - 8);
    this.#box('query', left, 0, Math.max(right - left, 2), this.height, 0.12);
    for (const x of [left, Math.max(right - 2, left)]) this.#box('query', x, 0, 2, this.height);
  }

  #axis(): void {
    const { scale, run } = this;
    const tick = scale.tick(110);
    for (
      let step = Math.max(Math.ceil((scale.start - run.start) / tick), 0);
      run.start + step * tick <= scale.end;
      step++
    ) {
      const x = Math.round(scale.x(run.start + step * tick));
      this.#box('rule', x, AXIS_HEIGHT - 4, 1, this.height);
      if (x > 24 && x < scale.width - 24)
        this.#text(elapsed(step * tick, tick), x, AXIS_HEIGHT / 2, 'faint', `11px ${SANS}`);
    }
  }

  #lane(lane: Lane, y: number, selected: Marble | undefined): void {
    const { scale } = this;
    this.#line('faint', 1.25, [0, y], [scale.width - 2, y]);
    this.#line('faint', 1.25, [scale.width - 10, y - 5], [scale.width - 2, y], [scale.width - 10, y + 5]);
    const heaps = heapsOf(lane.marbles, scale);
    for (const { marble } of heaps) this.#span(marble, y);
    for (const [index, heap] of heaps.entries()) {
      const crossed = hasFailed(heap.marble.operation) && heap.count === 1 && !heap.marble.request;
      if (!crossed) this.#marble(heap, y, radiusAt(heaps, index));
    }
    this.#crosses(heapsOf(lane.failures, scale), y);
    this.#captions(
      heaps.filter((_, index) => radiusAt(heaps, index) >= LEGIBLE),
      y,
    );
    if (selected) this.#disc(scale.x(selected.end), y, RADIUS + 4, undefined, 'ink');
  }

  /** The time that an operation took: pale while it waited, and solid while it had the bus. */
  #span(marble: Marble, y: number): void {
    const colour = hasFailed(marble.operation) ? 'failure' : kindOf(marble);
    const bar = (start: number, end: number, alpha: number): void => {
      const [left, right] = [Math.max(this.scale.x(start), -1), Math.min(this.scale.x(end), this.scale.width)];
      if (right >= left) this.#box(colour, left, y - 4, Math.max(right - left, 2), 8, alpha);
    };
    if (marble.request || this.scale.x(marble.end) - this.scale.x(marble.start) < GRAIN) return;
    bar(marble.start, marble.end, 0.25);
    for (const { start, end } of marble.operation.steps) bar(start, end, 1);
  }

  #marble({ marble, count, x }: Heap, y: number, radius: number): void {
    const kind = kindOf(marble);
    const hollow = marble.operation.outcome === 'cancelled' && count === 1;
    if (count > 1 && radius === RADIUS) this.#disc(x + 3, y - 3, radius, kind, 'paper');
    this.#disc(x, y, radius, hollow ? 'paper' : kind, hollow ? kind : radius > GRAIN ? 'paper' : undefined);
    const letter = count === 1 ? LETTERS[kind] : count > 99 ? '…' : String(count);
    if (radius >= LEGIBLE) this.#text(letter, x, y + 0.5, hollow ? kind : 'paper', `bold ${radius + 1}px ${SANS}`);
  }

  #crosses(heaps: readonly Heap[], y: number): void {
    const stroke = (colour: Colour, width: number): void => {
      for (const { x } of heaps)
        for (const side of [-8, 8]) this.#line(colour, width, [x - 8, y - side], [x + 8, y + side]);
    };
    stroke('paper', 7);
    stroke('failure', 3);
  }

  /** The command above each marble and the reply below it, where both fit. */
  #captions(heaps: readonly Heap[], y: number): void {
    const font = (this.#pen.font = '11px ui-monospace, monospace');
    const letter = this.#pen.measureText('0').width;
    const free = [0, 0];
    for (const { marble, x } of heaps) {
      const rows = captions(marble).flatMap((caption, row) => {
        const text = caption.length > MAX_CAPTION ? `${caption.slice(0, MAX_CAPTION - 1)}…` : caption;
        const half = (text.length * letter) / 2;
        return text ? [{ row, text, half, middle: Math.min(Math.max(x, half + 2), this.scale.width - half - 2) }] : [];
      });
      if (x < 0 || x > this.scale.width || rows.some(({ row, half, middle }) => middle - half < (free[row] ?? 0)))
        continue;
      for (const { row, text, half, middle } of rows) {
        const side = row === 0 ? -1 : 1;
        const colour = row === 0 ? 'ink' : hasFailed(marble.operation) ? 'failure' : 'faint';
        free[row] = middle + half + letter;
        this.#box('paper', middle - half, y + side * 24 - 7, 2 * half, 13);
        this.#line('faint', 1, [x, y + side * 12], [x, y + side * 16]);
        this.#text(text, middle, y + side * 24, colour, font);
      }
    }
  }

  /** For each column, the share of its time in which the bus was in use. */
  #busUse(base: number, height: number): void {
    const { run, scale } = this;
    this.#box('rule', 0, base, scale.width, 1);
    for (let x = 0; x < scale.width; x += 2) {
      const [start, end] = [scale.time(x), scale.time(x + 2)];
      if ((run.busy[firstEndingFrom(run.busy, start)]?.start ?? Infinity) >= end) continue;
      const share = Math.max((busyUntil(run, end) - busyUntil(run, start)) / (end - start), 0.08);
      this.#box('bus', x, base - share * height, 2, share * height);
    }
  }

  #colour(name: Colour): string {
    const colour = this.#colours.get(name) ?? this.#style.getPropertyValue(`--${name}`);
    this.#colours.set(name, colour);
    return colour;
  }

  #box(colour: Colour, x: number, y: number, width: number, height: number, alpha = 1): void {
    Object.assign(this.#pen, { fillStyle: this.#colour(colour), globalAlpha: alpha }).fillRect(x, y, width, height);
    this.#pen.globalAlpha = 1;
  }

  #line(colour: Colour, lineWidth: number, ...points: (readonly [number, number])[]): void {
    Object.assign(this.#pen, { strokeStyle: this.#colour(colour), lineWidth, lineCap: 'round' }).beginPath();
    for (const [x, y] of points) this.#pen.lineTo(x, y);
    this.#pen.stroke();
  }

  #disc(x: number, y: number, radius: number, fill: Colour | undefined, rim: Colour | undefined): void {
    this.#pen.beginPath();
    this.#pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) Object.assign(this.#pen, { fillStyle: this.#colour(fill) }).fill();
    if (rim) Object.assign(this.#pen, { strokeStyle: this.#colour(rim), lineWidth: 1.5 }).stroke();
  }

  #text(text: string, x: number, y: number, colour: Colour, font: string): void {
    Object.assign(this.#pen, { fillStyle: this.#colour(colour), font }).fillText(text, x, y);
  }
}
