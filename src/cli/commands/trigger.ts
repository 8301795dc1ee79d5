import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { examples } from '../help.js';

export function define(command: Command): void {
  command.argument('<address...>', '22, 22,3 or a VISA resource string');
  boardOptions(command);
  examples(command, { 'rx-gpib trigger 22 23': 'start two meters at the same moment' });
  command.action((addresses: string[], flags: BoardFlags) =>
    withBoard(flags, (board) => firstValueFrom(board.triggerAll(addresses))),
  );
}
