import { setTimeout as sleep } from 'node:timers/promises';
import { openBoard } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { describe, test } from 'vitest';
import { UNITS } from '../ni-usb/emulator/units.js';
import { plugAdapter } from '../ni-usb/support.js';
import { takeTurns } from '../support/turns.js';
import { type Boards, CASES, runCase } from './cases.js';

/** Each transfer needs a turn of the event loop, so on a busy machine turns count, and not time. */
async function settle() {
  for (let turn = 0; turn < 25; turn++) await sleep(2);
}

/** An adapter opens as a System Controller at address 0, and `ibonl 1` makes it one again. */
const asDevice = (board: string, address: number) => [`${board} ibpad ${address} -> value=0`, `${board} ibrsc 0`];
const withSetUp = (lines: string[]) => [
  ...asDevice('B', 1),
  ...asDevice('C', 2),
  ...lines.flatMap((line) => (line === 'B ibonl 1' ? [line, ...asDevice('B', 1)] : line)),
];

// A board that waits to be addressed keeps asking, so many cases at once would make each turn long.
takeTurns(8);

describe.each(Object.entries(UNITS))('with %s as each board', (_, unit) => {
  test.concurrent.for(CASES)('%s', async ([, lines], { onTestFinished }) => {
    const bus = simulate({});
    const open = (address: number, name: string) => {
      const { adapter, target, close } = plugAdapter(bus.board({ address }), { unit });
      const board = openBoard(target);
      onTestFinished(() => board.close().then(close));
      // An adapter with power takes commands, so a case's board that goes offline is taken off the bus.
      if (lines.includes(`${name} ibonl 0`)) board.connection$.subscribe({ complete: () => adapter.chip.leaveBus() });
      return board;
    };
    const boards: Boards = { A: open(0, 'A'), B: open(1, 'B'), C: open(2, 'C') };
    await runCase(withSetUp(lines), boards, settle);
  });
});
