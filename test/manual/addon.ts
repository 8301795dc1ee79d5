import { setTimeout as sleep } from 'node:timers/promises';
import { openBoard } from 'rx-gpib';
import { type ServeOptions, serveLibrary } from '../ni488/support.js';
import { type Boards, runCase, simulatedBoards } from './cases.js';

/** Runs a case on boards that reach the simulated bus through the addon and the C library. */
export async function runThroughAddon(lines: string[], options: ServeOptions) {
  const served = await serveLibrary(Object.values(simulatedBoards()), options);
  const open = (name: string) => openBoard(name, { library: served.library });
  const boards: Boards = { A: open('gpib0'), B: open('gpib1'), C: open('gpib2') };
  try {
    await runCase(lines, boards, () => sleep(20));
  } finally {
    await Promise.all(Object.values(boards).map((board) => board.close()));
    await served.close();
  }
}
