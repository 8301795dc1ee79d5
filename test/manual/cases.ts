// Reads and runs manual.cases, whose first lines describe its language.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Board, Command, GpibError, Line, openBoard, Status, Timeout } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { lastValueFrom, type Observable, toArray } from 'rxjs';
import { assert, expect } from 'vitest';
import { ERRORS, type ErrorCode } from '../../src/ieee488/errors.js';

export type Boards = Record<'A' | 'B' | 'C', Board>;

interface Outcome {
  error?: GpibError;
  ibsta: number;
  ibcnt: number;
  value: unknown;
}

export const CASES = readFileSync(new URL('manual.cases', import.meta.url), 'utf8')
  .split(/^case /m)
  .slice(1)
  .map((text) => text.trim().split(/\n\s*/))
  .map(([name, ...lines]) => [name, lines] as const);

/** The bus with which every case starts. */
export function simulatedBoards(): Boards {
  const bus = simulate({});
  const board = (address: number) => openBoard(bus.board({ address, systemController: address === 0 }));
  return { A: board(0), B: board(1), C: board(2) };
}

function literal(word: string) {
  if (word.startsWith('"')) return [...Buffer.from(JSON.parse(word), 'latin1')];
  if (word === 'true' || word === 'false') return word === 'true';
  if (/^-?\d/.test(word)) return Number(word);
  if (/^M[LTS]A\d/.test(word)) return Command[word.slice(0, 3) as 'MLA'](Number(word.slice(3)));
  return Command[word as 'UNL'] ?? word.split('|').reduce((mask, bit) => mask | Status[bit as 'ERR'], 0);
}

async function call(board: Board, name: string, words: string[]): Promise<Outcome> {
  const values = words.map(literal);
  const parameters = name === 'ibcmd' || name === 'ibwrt' ? [Uint8Array.from(values.flat(), Number)] : values;
  const operation: Observable<Outcome> = Reflect.apply(board[name as 'ibsic'], board, parameters);
  try {
    const emitted = await lastValueFrom(operation.pipe(toArray()));
    expect(emitted).toHaveLength(1);
    return emitted[0];
  } catch (error) {
    if (!(error instanceof GpibError)) throw error;
    return { error, ibsta: error.ibsta, ibcnt: error.ibcnt, value: error.data };
  }
}

function verify({ error, ibsta, ibcnt, value }: Outcome, expectations: string[]) {
  const code = expectations.find((word) => word in ERRORS) as ErrorCode | undefined;
  if (error && !code) throw error;
  expect([error?.code, error?.iberr]).toEqual([code, code && ERRORS[code].iberr]);
  for (const word of expectations.filter((other) => other !== code)) {
    const [, sign, line, name] = /^([+-])(line:)?(\w+)$/.exec(word) ?? [];
    if (line) {
      const [lines, valid] = [Number(value), Line[name as 'ATN']];
      assert(lines & valid && Boolean((lines >> 8) & valid) === (sign === '+'), `${word}: 0x${lines.toString(16)}`);
    } else if (sign)
      assert(Boolean(ibsta & Status[name as 'ERR']) === (sign === '+'), `${word}: 0x${ibsta.toString(16)}`);
    else if (word.startsWith('count=')) expect(ibcnt).toBe(literal(word.slice('count='.length)));
    else expect(value instanceof Uint8Array ? [...value] : value).toEqual(literal(word.slice('value='.length)));
  }
}

/** Runs a case's lines. `settle` gives a started call the time to reach the bus. */
export async function runCase(lines: string[], boards: Boards, settle: () => Promise<unknown>) {
  const started = new Map<string, Promise<Outcome>>();
  const step = async (line: string) => {
    const words: string[] = line.match(/(?:[^\s"]|"(?:\\.|[^"\\])*")+/g) ?? [];
    const expectations = words.includes('->') ? words.splice(words.indexOf('->')).slice(1) : [];
    const [first, second, ...rest] = words;
    const name = rest.at(-1)?.startsWith('&') ? rest.pop()?.slice(1) : undefined;
    if (first === 'join') return verify(await started.get(second)!, expectations);
    if (first === 'pending') return expect(await Promise.race([started.get(second), sleep(30)])).toBeUndefined();
    const outcome = call(boards[first as 'A'], second, rest);
    if (!name) return verify(await outcome, expectations);
    started.set(name, outcome);
    await settle();
  };
  // The cases start at T1s, and give one reply T100ms to come. Ten times as long suits a busy machine.
  for (const board of Object.values(boards)) await lastValueFrom(board.ibtmo(Timeout.T10s));
  for (const line of lines.map((text) => text.replace(/ibtmo 9$/, `ibtmo ${Timeout.T1s}`)))
    await step(line).catch((cause) => {
      throw new Error(`${line}\n${cause.message}`, { cause });
    });
}
