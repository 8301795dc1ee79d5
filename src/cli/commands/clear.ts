import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP, listedAddressOf, onBoardOf } from '../addresses.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { examples } from '../help.js';

export function define(command: Command): void {
  boardOptions(command.argument('<address...>', ADDRESS_HELP));
  examples(command, { 'rx-gpib clear 22': 'free an instrument that hangs; some old ones also reset themselves' });
  command.action((words: string[], flags: BoardFlags) => {
    const addresses = words.map(listedAddressOf);
    return withBoard(onBoardOf(words, flags), (board) => firstValueFrom(board.clearAll(addresses)));
  });
}
