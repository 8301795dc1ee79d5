import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP, showAddress } from '../addresses.js';
import { type BoardFlags, boardOptions, withWays } from '../board.js';
import { type DeviceFlags, deviceOptions, settingsOf } from '../device.js';
import { examples } from '../help.js';
import { print } from '../output.js';
import { placesOf } from '../places.js';
import { pollRecord, showStatusByte } from '../status-byte.js';
import { toJson } from '../text.js';

export function define(command: Command): void {
  command.argument('<address...>', ADDRESS_HELP).option('--json', 'print a line of JSON for each instrument');
  boardOptions(deviceOptions(command, ['timeout']));
  examples(command, {
    'rx-gpib poll 22': 'read a status byte',
    'rx-gpib poll 22 23 --json': 'find out which instrument requests service',
  });
  command.action((words: string[], flags: BoardFlags & DeviceFlags & { json?: boolean }) => {
    const places = placesOf(words, flags);
    const ways = places.map(({ way }) => way);
    return withWays(flags, ways, async (boardOf) => {
      // A poll uses up a request, so each answer is printed before the next instrument can fail.
      for (const { address, way } of places) {
        const status = await firstValueFrom(boardOf(way).device(address, settingsOf(flags)).serialPoll());
        const label = places.length > 1 ? `${showAddress(address)}: ` : '';
        await print(flags.json ? toJson(pollRecord({ address, status })) : label + showStatusByte(status));
      }
    });
  });
}
