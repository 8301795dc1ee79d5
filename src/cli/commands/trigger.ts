import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP, listedAddressOf, onBoardOf } from '../addresses.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { examples } from '../help.js';

export function define(command: Command): void {
  boardOptions(command.argument('<address...>', ADDRESS_HELP));
  examples(command, { 'rx-gpib trigger 22 23': 'start two meters at the same moment' });
  command.action((words: string[], flags: BoardFlags) => {
    const addresses = words.map(listedAddressOf);
    return withBoard(onBoardOf(words, flags), (board) => firstValueFrom(board.triggerAll(addresses)));
  });
}
