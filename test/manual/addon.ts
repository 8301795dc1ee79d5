import { setTimeout as sleep } from 'node:timers/promises';
import { openBoard } from 'rx-gpib';
import { type ServeOptions, serveLibrary } from '../ni488/support.js';
import { type Boards, runCase, simulatedBoards } from './cases.js';

/** Each library call needs a turn of this process's event loop, so on a busy machine turns count, and not time. */
async function settle() {
  for (let turn = 0; turn < 25; turn++) await sleep(2);
}

/** Runs a case on boards that reach the simulated bus through the addon and the C library. */
export async function runThroughAddon(lines: string[], options: ServeOptions) {
  const served = await serveLibrary(Object.values(simulatedBoards()), options);
  const open = (name: string) => openBoard(name, { library: served.library });
  const boards: Boards = { A: open('gpib0'), B: open('gpib1'), C: open('gpib2') };
  try {
    await runCase(lines, boards, settle);
  } finally {
    await Promise.all(Object.values(boards).map((board) => board.close()));
    await served.close();
  }
}
