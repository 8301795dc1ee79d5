import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP } from '../addresses.js';
import { type BoardFlags, boardOptions, withWay } from '../board.js';
import { examples } from '../help.js';
import { commonWay, placesOf } from '../places.js';

export function define(command: Command): void {
  boardOptions(command.argument('<address...>', ADDRESS_HELP));
  examples(command, { 'rx-gpib trigger 22 23': 'start two meters at the same moment' });
  command.action((words: string[], flags: BoardFlags) => {
    const places = placesOf(words, flags);
    const addresses = places.map(({ address }) => address);
    return withWay(flags, commonWay(places, flags), (board) => firstValueFrom(board.triggerAll(addresses)));
  });
}
