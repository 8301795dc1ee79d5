import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP } from '../addresses.js';
import { type BoardFlags, boardOptions, withWays } from '../board.js';
import { examples } from '../help.js';
import { placesOf } from '../places.js';

export function define(command: Command): void {
  boardOptions(command.argument('<address...>', ADDRESS_HELP));
  examples(command, { 'rx-gpib clear 22': 'free an instrument that hangs; some old ones also reset themselves' });
  command.action((words: string[], flags: BoardFlags) => {
    const places = placesOf(words, flags);
    const ways = [...new Set(places.map(({ way }) => way))];
    return withWays(flags, ways, async (boardOf) => {
      for (const way of ways) {
        const addresses = places.filter((place) => place.way === way).map(({ address }) => address);
        await firstValueFrom(boardOf(way).clearAll(addresses));
      }
    });
  });
}
