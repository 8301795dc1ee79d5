import { extname } from 'node:path';
import { firstValueFrom } from 'rxjs';
import type { Board } from '../../board/api.js';
import type { Driver } from '../../contract/contract.js';
import { indexOf } from '../../serve/ni488/names.js';
import { builtInBench } from '../../sim/bench.js';
import type { SimulatedBus } from '../../sim/simulate.js';
import { type BoardFlags, withBoard } from '../board.js';
import { usageMistake } from '../failure.js';
import { warn } from '../output.js';
import { targetOf } from '../target.js';

/** The addresses that the built-in bench leaves free, one for each board that there can be. */
const FREE_ADDRESSES = [0, 1, 2, 3, 4, 6, 8, 10, 11, 12, 13, 14, 15, 16, 17, 18];

/** A board that a program is offered. */
export interface Offer {
  /** gpib0 to gpib15. */
  readonly name: string;
  readonly target: string;
  readonly driver?: Driver | undefined;
}

/** The target of each index. As in every command, the last plain `--board` counts. */
function targetsOf(words: readonly string[]): Map<number, string> {
  const targets = new Map<number, string>();
  for (const word of words.length > 0 ? words : [targetOf({})]) {
    const [, name = 'gpib0', target = word] = /^(gpib\d+)=(.*)$/is.exec(word) ?? [];
    const index = indexOf(name);
    if (index === undefined) throw usageMistake(`${name} is not one of gpib0 to gpib15.`);
    if (targets.has(index)) warn(`The last --board for ${name} counts. For another board, write --board gpib1=TARGET.`);
    targets.set(index, target);
  }
  return targets;
}

/** The boards that the `--board` options name. Those on `sim` share one bench, and the first is its System Controller. */
export function offersOf(words: readonly string[]): Offer[] {
  const targets = [...targetsOf(words)].sort(([one], [other]) => one - other);
  let bench: SimulatedBus | undefined;
  return targets.map(([index, target], place) => {
    const name = `gpib${index}`;
    const earlier = targets.slice(0, place).filter(([, other]) => other.toLowerCase() === target.toLowerCase()).length;
    if (target.toLowerCase() === 'sim') {
      bench ??= builtInBench();
      return {
        name,
        target,
        driver: bench.board({ address: FREE_ADDRESSES[earlier], systemController: earlier === 0 }),
      };
    }
    if (earlier > 0) throw usageMistake(`${target} is named twice. Only the boards on sim can share a target.`);
    return { name, target };
  });
}

/** A trace holds one board, so `run.jsonl` has `run.gpib1.jsonl` beside it. */
function traceOf(file: string, name: string): string {
  const extension = extname(file);
  return `${file.slice(0, file.length - extension.length)}.${name}${extension}`;
}

/** Opens each board as `withBoard` does, and runs the body when all are online. */
export function withBoards<T>(
  flags: BoardFlags,
  offers: readonly Offer[],
  body: (boards: Readonly<Record<string, Board>>) => Promise<T>,
): Promise<T> {
  const boards: Record<string, Board> = {};
  const openFrom = (place: number): Promise<T> => {
    const offer = offers[place];
    if (!offer) return body(boards);
    const { name, target, driver } = offer;
    const trace = place > 0 && flags.trace !== undefined ? traceOf(flags.trace, name) : flags.trace;
    const next = async (board: Board): Promise<T> => {
      await firstValueFrom(board.capabilities$);
      boards[name] = board;
      return openFrom(place + 1);
    };
    return withBoard({ ...flags, board: target, trace }, next, { driver, prefix: offers.length > 1 ? `${name} ` : '' });
  };
  return openFrom(0);
}
