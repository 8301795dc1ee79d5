import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CASES, runCase, simulatedBoards } from './cases.js';

test('there are cases for all 22 calls on a descriptor', () => {
  const calls = CASES.flatMap(([, lines]) => lines.flatMap((line) => /^[ABC] (\w+)/.exec(line)?.[1] ?? []));
  expect(new Set(calls).size).toBe(22);
});

test.concurrent.for(CASES)('%s', async ([, lines], { onTestFinished }) => {
  const boards = simulatedBoards();
  onTestFinished(async () => void (await Promise.all(Object.values(boards).map((board) => board.close()))));
  await runCase(lines, boards, nextTurn);
});
