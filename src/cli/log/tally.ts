import type { Row } from './formats.js';

/** More values than any terminal has columns. */
const RECENT = 500;

/** The figures of one source, in memory that does not grow. */
export class Tally {
  rows = 0;
  /** How many rows had a reply. */
  replies = 0;
  errors = 0;
  missed = 0;
  /** How many rows had a value. */
  values = 0;
  mean = 0;
  lowest = Infinity;
  highest = -Infinity;
  last: Row | undefined;
  lastError: Row | undefined;
  /** The latest values, oldest first. */
  readonly recent: number[] = [];
  #squares = 0;
  #timed = 0;
  /** How many readings took longer than the period, and how long they took in all. */
  readonly #slow = { count: 0, time: 0 };

  constructor(
    readonly name: string,
    /** Milliseconds between ticks. */
    readonly period = Infinity,
  ) {}

  /** The sample standard deviation, once there are two values. */
  get deviation(): number | undefined {
    return this.values > 1 ? Math.sqrt(this.#squares / (this.values - 1)) : undefined;
  }

  /** The readings that outlasted the period: whether most did, and their mean time. */
  get slow(): { readonly count: number; readonly usual: boolean; readonly mean: number } | undefined {
    const { count, time } = this.#slow;
    return count > 0 ? { count, usual: count > this.#timed / 2, mean: time / count } : undefined;
  }

  addTime(milliseconds: number): void {
    this.#timed++;
    if (milliseconds <= this.period) return;
    this.#slow.count++;
    this.#slow.time += milliseconds;
  }

  add(row: Row): void {
    this.last = row;
    this.rows++;
    this.missed += row.missed;
    if (row.reply !== null) this.replies++;
    if (row.error !== null) {
      this.errors++;
      this.lastError = row;
    }
    if (row.value !== null) this.#addValue(row.value);
  }

  /** Welford's method keeps microvolts of noise on ten volts, which a sum of squares loses. */
  #addValue(value: number): void {
    const step = value - this.mean;
    this.mean += step / ++this.values;
    this.#squares += step * (value - this.mean);
    this.lowest = Math.min(this.lowest, value);
    this.highest = Math.max(this.highest, value);
    if (this.recent.push(value) > RECENT) this.recent.shift();
  }
}
