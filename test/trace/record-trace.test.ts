import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { firstValueFrom, lastValueFrom, of, Subject, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { openBoard, recordTrace, type TraceEvent } from 'rx-gpib';
import { scratch } from '../cli/support.js';
import { exchange } from './support.js';

const sentIn = (file: string) =>
  readFileSync(file, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line).sent);
const EVENT = exchange(0, 22, 'READ?', '1');

describe('recordTrace', () => {
  it('has each operation in the file by the time it emits, and completes with the board', async (context) => {
    const file = join(scratch(context), 'run.jsonl');
    const board = openBoard('sim');
    const recording$ = recordTrace(board, file);
    expect(existsSync(file)).toBe(false);
    const emitted = lastValueFrom(recording$.pipe(toArray()));
    await firstValueFrom(board.device(22).query('*IDN?'));
    expect(sentIn(file)).toEqual(['*IDN?\n']);
    await board.close();
    expect(await emitted).toEqual([]);
  });

  it.for(['run.json', 'run.trace', 'run'])('makes a file that replays under the name %s', async (name, context) => {
    const file = join(scratch(context), name);
    recordTrace({ trace$: of(EVENT) }, file).subscribe();
    const board = openBoard(`sim:${file}`);
    expect(await firstValueFrom(board.device(22).query('READ?', { writeTermination: '' }))).toBe('1');
    await board.close();
  });

  it('stops when unsubscribed', (context) => {
    const file = join(scratch(context), 'run.jsonl');
    const trace$ = new Subject<TraceEvent>();
    const recording = recordTrace({ trace$ }, file).subscribe();
    trace$.next(EVENT);
    recording.unsubscribe();
    trace$.next(EVENT);
    expect(sentIn(file)).toEqual(['READ?']);
  });

  it('replaces a file only when asked to', async (context) => {
    const file = join(scratch(context), 'run.jsonl');
    const trace$ = new Subject<TraceEvent>();
    writeFileSync(file, 'last night');
    await expect(firstValueFrom(recordTrace({ trace$ }, file))).rejects.toThrow(/EFSO.*exists already/);
    expect(readFileSync(file, 'utf8')).toBe('last night');
    recordTrace({ trace$ }, file, { overwrite: true }).subscribe();
    trace$.next(EVENT);
    trace$.complete();
    expect(sentIn(file)).toEqual(['READ?']);
  });

  it.runIf(existsSync('/dev/full'))('reports a full disk, and the operation is not affected', async () => {
    const board = openBoard('sim');
    const failure = expect(firstValueFrom(recordTrace(board, '/dev/full', { overwrite: true }))).rejects.toThrow(
      /EFSO.*disk is full/,
    );
    expect(await firstValueFrom(board.device(22).query('*IDN?'))).toMatch(/multimeter/);
    await failure;
    await board.close();
  });

  it('refuses a missing folder and wrong arguments', async (context) => {
    const board = { trace$: new Subject<TraceEvent>() };
    const file = join(scratch(context), 'missing', 'run.jsonl');
    await expect(firstValueFrom(recordTrace(board, file))).rejects.toThrow(/EFSO.*folder does not exist/);
    await expect(firstValueFrom(recordTrace(board, 1 as never))).rejects.toThrow(/EARG.*must be a string/);
    await expect(firstValueFrom(recordTrace(board, file, { force: true } as never))).rejects.toThrow(
      /EARG.*not an option/,
    );
  });
});
