import type { Span } from './run.js';

/** The narrowest view, in milliseconds. A trace's clock counts whole ones. */
const NARROWEST = 4;
/** Pixels left free at each side of the whole run, for the first marble and the last. */
const MARGIN = 56;
const TICKS = [1, 2, 5, 10, 20, 50, 100, 200, 500].concat(
  [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200].map((s) => s * 1000),
);

/** The part of a run that is in view, and where its times fall on the screen. */
export class Scale implements Span {
  start = 0;
  end = 1;
  width = 1;

  constructor(private readonly run: Span) {}

  x(time: number): number {
    return ((time - this.start) / (this.end - this.start)) * this.width;
  }

  time(x: number): number {
    return this.start + (x / this.width) * (this.end - this.start);
  }

  /** The whole run, with its margins. */
  whole(): Span {
    const length = Math.max(this.run.end - this.run.start, NARROWEST);
    const margin = (length * MARGIN) / Math.max(this.width - 2 * MARGIN, MARGIN);
    return { start: this.run.start - margin, end: this.run.start + length + margin };
  }

  /** Shows this much from there, as far as the run allows. */
  show(start: number, length: number): void {
    const whole = this.whole();
    const shown = Math.min(Math.max(length, NARROWEST), whole.end - whole.start);
    this.start = Math.min(Math.max(start, whole.start), whole.end - shown);
    this.end = this.start + shown;
  }

  fit(): void {
    this.show(-Infinity, Infinity);
  }

  /** Magnifies about the point, which stays where it is. */
  zoom(factor: number, x: number): void {
    const length = Math.max((this.end - this.start) / factor, NARROWEST);
    this.show(this.time(x) - (x / this.width) * length, length);
  }

  pan(pixels: number): void {
    this.show(this.time(pixels), this.end - this.start);
  }

  centre(time: number): void {
    this.pan(this.x(time) - this.width / 2);
  }

  /** A round time that takes up at least so many pixels. */
  tick(pixels: number): number {
    const least = this.time(pixels) - this.start;
    return TICKS.find((tick) => tick >= least) ?? Math.ceil(least / 86_400_000) * 86_400_000;
  }
}
