/// <reference lib="dom" />
import { detailsOf, make } from './details.js';
import { AXIS_HEIGHT, BUS_HEIGHT, LANE_HEIGHT, Painter, RADIUS } from './draw.js';
import { busyUntil, firstEndingFrom, type Lane, type Marble, type Run } from './run.js';
import { Scale } from './scale.js';
import { counted, dated, elapsed, escaped, lasting } from './words.js';

const OVERVIEW_HEIGHT = 28;

export function byId<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (element instanceof type) return element;
  throw new Error(`The page has no ${id}.`);
}

function label(name: string, note: string, height: number): HTMLElement {
  const element = make('div', 'lane', make('b', '', name), make('span', 'faint', escaped(note)));
  element.style.height = `${height}px`;
  element.title = escaped(note);
  return element;
}

/** The page's state: what is in view and which marble is chosen. */
export class Viewer {
  readonly diagram = byId('diagram', HTMLCanvasElement);
  readonly overview = byId('overview', HTMLCanvasElement);
  readonly scale: Scale;
  /** The whole run, as the overview shows it. */
  readonly whole: Scale;
  #selected: Marble | undefined;
  #frame = 0;

  constructor(readonly run: Run) {
    [this.scale, this.whole] = [new Scale(run), new Scale(run)];
    const length = run.end - run.start;
    const use = `${length > 0 ? ((100 * busyUntil(run, run.end)) / length).toFixed(1) : 0}%`;
    document.title = `${run.title} · rx-gpib`;
    byId('title', HTMLElement).textContent = run.title;
    byId('summary', HTMLElement).append(
      `${counted(run.operations, 'operation')} in ${lasting(length)} · `,
      make('span', run.failures.length > 0 ? 'failure' : '', counted(run.failures.length, 'error')),
      ...dated(run.origin + run.start).map((date) => ` · ${date}`),
    );
    byId('lanes', HTMLElement).append(
      label('', '', AXIS_HEIGHT),
      ...run.lanes.map(({ name, note }) => label(name, note, LANE_HEIGHT)),
      label('Bus', `${use} in use`, BUS_HEIGHT),
    );
    byId('next-error', HTMLButtonElement).disabled = run.failures.length === 0;
    this.resize();
  }

  resize(): void {
    const fitted = this.scale.start <= this.whole.start && this.scale.end >= this.whole.end;
    this.scale.width = this.whole.width = Math.max(this.diagram.clientWidth, 1);
    this.whole.fit();
    if (fitted) this.scale.fit();
    this.redraw();
  }

  /** Draws once before the next frame, however often it is asked to. */
  redraw(): void {
    if (this.#frame) return;
    this.#frame = requestAnimationFrame(() => {
      const { run, scale } = this;
      this.#frame = 0;
      new Painter(this.diagram, run, scale, AXIS_HEIGHT + run.lanes.length * LANE_HEIGHT + BUS_HEIGHT).diagram(
        this.#selected,
      );
      new Painter(this.overview, run, this.whole, OVERVIEW_HEIGHT).overview(scale);
      const [start, end] = [Math.max(scale.start, run.start), Math.min(scale.end, run.end)];
      const tick = scale.tick(4);
      byId('range', HTMLElement).textContent =
        `${elapsed(start - run.start, tick)} to ${elapsed(Math.max(end - run.start, 0), tick)}`;
    });
  }

  /** Zooms about the chosen marble if it is in view, and else about the middle. */
  zoom(factor: number): void {
    const x = this.#selected ? this.scale.x(this.#selected.end) : -1;
    this.scale.zoom(factor, x >= 0 && x <= this.scale.width ? x : this.scale.width / 2);
  }

  /** The marble at a point: an error before others, and the next of a heap each time. */
  marbleAt(x: number, y: number): Marble | undefined {
    const lane = this.run.lanes[Math.floor((y - AXIS_HEIGHT) / LANE_HEIGHT)];
    if (!lane) return undefined;
    const near = (marble: Marble | undefined): marble is Marble =>
      !!marble && Math.abs(this.scale.x(marble.end) - x) <= RADIUS + 2;
    const time = this.scale.time(x);
    const [failure, closest] = [closestTo(lane.failures, time), closestTo(lane.marbles, time)];
    const selected = this.#selected;
    if (selected?.lane === lane && closest && Math.abs(this.scale.x(selected.end) - this.scale.x(closest.end)) < 1) {
      const next = lane.marbles[lane.marbles.indexOf(selected) + 1];
      if (next && this.scale.x(next.end) - this.scale.x(closest.end) < 1 && near(next)) return next;
    }
    if (near(failure) && failure !== selected) return failure;
    if (near(closest)) return closest;
    const spanning = lane.marbles[firstEndingFrom(lane.marbles, time)];
    return spanning && spanning.start <= time ? spanning : undefined;
  }

  select(marble: Marble | undefined): void {
    if (!marble) return;
    this.#selected = marble;
    if (marble.end < this.scale.start || marble.end > this.scale.end) this.scale.centre(marble.end);
    byId('lanes', HTMLElement).children[this.run.lanes.indexOf(marble.lane) + 1]?.scrollIntoView({ block: 'nearest' });
    byId('details', HTMLElement).replaceChildren(...detailsOf(marble, this.run));
  }

  /** Chooses the next marble, or with -1 the one before, in the chosen lane. */
  step(direction: number): void {
    const selected = this.#selected;
    const { marbles } = selected?.lane ?? this.run;
    this.select(marbles[selected ? marbles.indexOf(selected) + direction : firstEndingFrom(marbles, this.scale.start)]);
  }

  changeLane(direction: number): void {
    const selected = this.#selected;
    if (!selected) {
      this.step(1);
      return;
    }
    const lanes = this.run.lanes.filter(({ marbles }: Lane) => marbles.length > 0);
    this.select(closestTo(lanes[lanes.indexOf(selected.lane) + direction]?.marbles ?? [], selected.end));
  }

  /** Chooses the next marble that passes the test, going round at the end. Says whether there was one. */
  seek(direction: number, wanted: (marble: Marble) => boolean): boolean {
    const { marbles } = this.run;
    const chosen = marbles.findIndex(({ operation }) => operation === this.#selected?.operation);
    const from = chosen < 0 && direction < 0 ? 0 : chosen;
    for (let distance = 1; distance <= marbles.length; distance++) {
      const marble = marbles.at((from + direction * distance) % marbles.length);
      if (!marble || !wanted(marble)) continue;
      this.select(marble);
      return true;
    }
    return false;
  }
}

/** The first of the marbles that end nearest to the time. */
function closestTo(marbles: readonly Marble[], time: number): Marble | undefined {
  const index = firstEndingFrom(marbles, time);
  const [before, after] = [marbles[index - 1], marbles[index]];
  return before && (!after || time - before.end < after.end - time)
    ? marbles[firstEndingFrom(marbles, before.end)]
    : after;
}
