import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import {
  concat,
  concatMap,
  finalize,
  lastValueFrom,
  map,
  merge,
  type Observable,
  repeat,
  take,
  timer,
  toArray,
} from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { describe, expect, it, type TestContext } from 'vitest';
import { type Board, openBoard, recordTrace, scpi, toEither } from 'rx-gpib';
import { builtInBench, loadReplay, simulate, type SimulatedBus } from 'rx-gpib/sim';
import { nearest } from '../../src/sim/replay/nearest.js';
import { scratch } from '../cli/support.js';
import { type Program, PROGRAMS, shown } from './programs.js';
import { exchange, request, VERSION_1, writeTrace } from './support.js';

/** What a program emits in marble time, each value with its frame. */
function play(bus: () => SimulatedBus, run: Program['run'], record?: string) {
  const output: [number, unknown][] = [];
  const scheduler = new TestScheduler(() => undefined);
  scheduler.run(() => {
    const board = openBoard(bus().board());
    if (record) recordTrace(board, record, { overwrite: true }).subscribe();
    const note = (value: unknown) => output.push([scheduler.frame, value]);
    run(board)
      .pipe(finalize(() => void board.close()))
      .subscribe({ next: note, error: note, complete: () => note('end') });
  });
  return output;
}

const replayOf = (file: string) => () => simulate(loadReplay(file));
const fileFor = (context: TestContext) => join(scratch(context), 'run.jsonl');

/** Records one program on the bench, and gives the values of another on the replay. */
function replayOther(context: TestContext, recorded: Program['run'], other: Program['run']) {
  const file = fileFor(context);
  play(builtInBench, recorded, file);
  return play(replayOf(file), other).map(([, value]) => value);
}

describe('a replay gives the same values at the same frames', () => {
  it.for(Object.entries(PROGRAMS))('%s', ([, { bus, run, shows }], context) => {
    const file = fileFor(context);
    const recorded = shown(play(bus, run, file));
    expect(recorded).toMatch(shows);
    expect(shown(play(replayOf(file), run))).toBe(recorded);
  });

  it('for any mix of operations on two meters at once', (context) => {
    const file = fileFor(context);
    const operations: ((board: Board, at: number) => Observable<unknown>)[] = [
      (board, at) => board.device(at).query('READ?'),
      (board, at) => board.device(at).query('READ?', { timeout: 17 }),
      (board, at) => board.device(at).query('*IDN?'),
      (board, at) => board.device(at).queryOnSrq('READ?'),
      (board, at) => board.device(at).queryOnSrq('READ?', { timeout: 17 }),
      (board, at) => board.device(at).whenComplete('INIT'),
      (board, at) => board.device(at).write('READ?'),
      (board, at) => board.device(at).read({ timeout: 101 }),
      (board, at) => board.device(at).clear(),
      (board, at) => board.device(at).serialPoll(),
      () => timer(23),
    ];
    const steps = fc.array(fc.nat(operations.length - 1), { maxLength: 6 });
    const same = (one: number[], other: number[]) => {
      const run = (board: Board) =>
        merge(
          ...[one, other].map((chosen, index) =>
            concat(...chosen.map((step) => operations[step](board, 22 + index).pipe(toEither()))),
          ),
        );
      const recorded = shown(play(builtInBench, run, file));
      expect(shown(play(replayOf(file), run))).toBe(recorded);
    };
    fc.assert(fc.property(steps, steps, same), { seed: 488, numRuns: 150 });
  });
});

describe('a replay of another program', () => {
  const twoQueries = (board: Board) => concat(board.device(22).query('*IDN?'), board.device(22).query('MEAS:VOLT?'));

  it('fails a command that was not recorded, shows the nearest, and goes on', (context) => {
    const [failure, identity] = replayOther(context, twoQueries, (board) =>
      concat(board.device(22).query('MEAS:CURR?').pipe(toEither()), board.device(22).query('*IDN?')),
    );
    expect(failure).toMatchObject({ left: { code: 'EABO', transient: false } });
    expect(shown(failure)).toMatch(/MEAS:CURR\?.* was not recorded in run\.jsonl\. The nearest .*MEAS:VOLT\?/);
    expect(identity).toMatch(/multimeter/);
  });

  it('fails a write that was not recorded', (context) => {
    const [failure] = replayOther(
      context,
      (board) => board.device(5).write('VOLT 1'),
      (board) => board.device(5).write('VOLT 10'),
    );
    expect(String(failure)).toContain(
      '"VOLT 10\\n" was not recorded in run.jsonl. The nearest for this address is "VOLT 1\\n"',
    );
  });

  it('invents no reading beyond those recorded', (context) => {
    const reading = (board: Board) => board.device(22).queryOnSrq('READ?', scpi.number);
    const values = replayOther(
      context,
      (board) => reading(board).pipe(repeat(2)),
      (board) => reading(board).pipe(repeat(3)),
    );
    expect(values.map((value) => typeof value)).toEqual(['number', 'number', 'object']);
    expect(String(values[2])).toContain('"READ?\\n" was recorded in run.jsonl only 2 times');
  });

  it('answers queries in another order', (context) => {
    const values = replayOther(context, twoQueries, (board) =>
      concat(board.device(22).query('MEAS:VOLT?'), board.device(22).query('*IDN?')),
    );
    expect(values).toEqual([expect.stringMatching(/^\+1/), expect.stringMatching(/multimeter/), 'end']);
  });

  it('never gives an unread reply as the answer to the next message', (context) => {
    const values = replayOther(context, twoQueries, (board) =>
      concat(board.device(22).write('*IDN?'), board.device(22).query('MEAS:VOLT?')),
    );
    expect(values[1]).toMatch(/^\+1/);
  });

  it('does not keep a script waiting for the pauses of a person who typed it', (context) => {
    const typed = (pause: number) => (board: Board) =>
      concat(
        board.device(22).write('*SRE 16;*IDN?'),
        ...[board.device(22).serialPoll(), board.device(22).read()].map((call) =>
          timer(pause).pipe(concatMap(() => call)),
        ),
      );
    expect(replayOther(context, typed(20_000), typed(0))).toEqual([
      undefined,
      expect.objectContaining({ byte: 0x50 }),
      expect.stringMatching(/multimeter/),
      'end',
    ]);
  });

  const measure = (board: Board, at: number) =>
    board
      .device(at)
      .queryOnSrq('READ?')
      .pipe(map(() => at));
  const both = (board: Board) => merge(measure(board, 22), measure(board, 23));

  it('keeps the order of requests although one device is asked a little late', (context) => {
    const late = (board: Board) => merge(timer(20).pipe(concatMap(() => measure(board, 22))), measure(board, 23));
    expect(replayOther(context, both, late)).toEqual([22, 23, 'end']);
  });

  it('does not wait for a device that the program leaves out', (context) => {
    const file = fileFor(context);
    play(builtInBench, both, file);
    expect(play(replayOf(file), (board) => measure(board, 23))[0]).toEqual([45, 23]);
  });

  it('gives a register that the recording got late with no poll, as on a slow link', (context) => {
    const file = fileFor(context);
    const operation = 'queryOnSrq';
    writeTrace(file, [
      exchange(0, 22, '*SRE?\n', '16\n', { operation, duration: 150 }),
      exchange(150, 22, 'READ?\n', '', { operation, duration: 20 }),
      request(170, 22),
      exchange(171, 22, '', '1.5\n', { operation, duration: 0 }),
    ]);
    const values = play(replayOf(file), (board) => board.device(22).queryOnSrq('READ?', scpi.number));
    expect(values.map(([, value]) => value)).toEqual([1.5, 'end']);
  });

  it("does not take the program's pause between two pieces for the instrument's", (context) => {
    const file = fileFor(context);
    const [start] = exchange(0, 7, 'DATA?\n', '#13abc').steps;
    const pieces = [
      { ...exchange(0, 7, 'DATA?\n', '#13abc'), steps: [{ ...start, end: false }] },
      exchange(500, 7, '', '\n'),
    ];
    writeTrace(
      file,
      pieces.map((piece) => ({ ...piece, operation: 'queryChunks' })),
    );
    const output = play(replayOf(file), (board) => board.device(7).queryChunks('DATA?', { chunkSize: 6 }));
    expect(output.map(([frame]) => frame)).toEqual([10, 20, 20]);
  });

  it('raises a request late if the message that may have caused it never comes', (context) => {
    const file = fileFor(context);
    writeTrace(file, [exchange(0, 22, 'ARM?\n', '1\n'), exchange(50, 5, 'VOLT?\n', '1\n'), request(80, 22)]);
    const output = play(replayOf(file), (board) =>
      concat(board.device(22).query('ARM?'), board.device(22).serviceRequests$.pipe(take(1))),
    );
    expect(output[1]).toEqual([1080, expect.objectContaining({ byte: 0x50 })]);
  });
});

describe('loadReplay', () => {
  it('replays the version 1 fixture in real time, as the target sim:FILE', async () => {
    const board = openBoard(`sim:${VERSION_1}`);
    const values = concat(
      board.device(22).query('*IDN?'),
      board.device(22).queryOnSrq('READ?', scpi.number),
      board.device(7).queryBlock('WAV:DATA?', scpi.block('int16')),
    );
    const [identity, volts, samples] = await lastValueFrom(values.pipe(toArray()));
    await board.close();
    expect([identity, volts]).toEqual(['rx-gpib,Simulated multimeter,22,1.0', 1.49999575]);
    expect(samples).toHaveLength(200);
  });

  it('opens a file whose last line was cut off', (context) => {
    const file = fileFor(context);
    writeFileSync(file, readFileSync(VERSION_1).subarray(0, -20));
    expect(play(replayOf(file), (board) => board.device(22).query('*IDN?'))[0][1]).toMatch(/multimeter/);
  });

  it('refuses a file that is no trace, with the line and the cause', (context) => {
    const file = fileFor(context);
    expect(() => loadReplay(file)).toThrow(/EARG.*cannot be read/);
    writeFileSync(file, '\n{"time":1,"value":2}\n');
    expect(() => loadReplay(file)).toThrow(/EARG.*run\.jsonl, line 2: it is no trace event/);
  });
});

describe('nearest', () => {
  it.each([
    ['ibwtr', 'ibwrt', 1],
    ['IBRD', 'ibrd', 0],
    ['ibr', 'ibrd', 1],
    ['', 'ibrd', 4],
  ])('%j is nearest to %j', (typed, text, distance) => {
    expect(nearest(typed, ['ibgts', 'ibrd', 'ibwrt'])).toEqual({ text, distance });
  });
});
