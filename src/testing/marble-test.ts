import { AssertionError } from 'node:assert';
import { type RunHelpers, TestScheduler } from 'rxjs/testing';
import type { Board } from '../board/api.js';
import { checkOptions, timeLimit } from '../support/check.js';
import { shareMarbleTime } from '../support/rxjs-copies.js';
import { openBoard } from '../open.js';
import type { Instrument } from '../sim/instrument.js';
import { simulate, type SimulatedBus } from '../sim/simulate.js';
import { assertMarbles } from './diagrams.js';
import { assertTranscript, messageLines, recordWire, wireLines } from './transcripts.js';

/** RxJS's marble helpers, with a board on a simulated bus and assertions on what crosses it. */
export interface MarbleKit extends RunHelpers {
  /** The System Controller, at address 0. */
  readonly board: Board;
  /** For injecting faults, and for more boards. */
  readonly bus: SimulatedBus;
  /**
   * Asserts all that the board said to devices and heard from them. Times are compared only if any is given.
   *
   * ```text
   * 0ms    22 <- "READ?"
   * 100ms  22 poll 0x50    22 -> "+1.0E0"    22 GET
   * ```
   */
  readonly expectMessages: (expected: string) => void;
  /**
   * Asserts every byte on the wire, and each change of IFC, REN and SRQ. Times are compared only if any is given.
   *
   * ```text
   * 0ms  IFC +REN  MTA0 UNL MLA22 "READ?" LF EOI
   * ```
   */
  readonly expectWire: (expected: string) => void;
}

/** Options for `marbleTest`. */
export interface MarbleOptions {
  /** A test that is still running after so many virtual milliseconds fails. Default: one hour. */
  readonly maxTime?: number | undefined;
}

const HOUR = 3_600_000;

const isBus = (value: unknown): value is SimulatedBus =>
  typeof value === 'object' && value !== null && 'trace$' in value;

/**
 * Runs a marble test against simulated instruments, on any test runner: a failure is thrown, and shows both diagrams.
 * An expected error may be just some of its properties, such as `{ code: 'EABO' }`.
 *
 * ```ts
 * marbleTest({ 22: meter }, ({ board, expectObservable }) => {
 *   expectObservable(board.device(22).query('READ?', scpi.number)).toBe('100ms (a|)', { a: 1.5 });
 * });
 * ```
 */
export function marbleTest(
  bench: Readonly<Record<number | string, Instrument>> | SimulatedBus,
  body: (kit: MarbleKit) => unknown,
  options?: MarbleOptions,
): void {
  const { maxTime = HOUR } = checkOptions('marbleTest', { maxTime: timeLimit }, options);
  const scheduler = new TestScheduler(assertMarbles);
  const checks: (() => void)[] = [];
  const run = (helpers: RunHelpers): void => {
    scheduler.maxFrames = maxTime;
    const bus = isBus(bench) ? bench : simulate(bench);
    const wire = recordWire(bus);
    const expecting = (lines: typeof wireLines, what: string) => (expected: string) =>
      void checks.push(() => assertTranscript(what, lines(wire), expected));
    const result = body({
      ...helpers,
      board: openBoard(bus.board()),
      bus,
      expectMessages: expecting(messageLines, 'The messages'),
      expectWire: expecting(wireLines, 'The traffic on the wire'),
    });
    if (result instanceof Promise)
      throw new TypeError('The body of marbleTest must not be async: marble time never waits for a promise.');
  };
  let unshare: (() => void) | undefined;
  try {
    scheduler.run((helpers) => {
      unshare = shareMarbleTime();
      run(helpers);
    });
  } finally {
    unshare?.();
  }
  if (scheduler.actions.length > 0)
    throw new AssertionError({
      message: `Still running after ${maxTime} ms of marble time. Unsubscribe with "!", or raise maxTime.`,
    });
  for (const check of checks) check();
}
