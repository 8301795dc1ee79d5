import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP, listedAddressOf, onBoardOf, showAddress } from '../addresses.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { type DeviceFlags, deviceOptions, settingsOf } from '../device.js';
import { examples } from '../help.js';
import { print } from '../output.js';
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
    const addresses = words.map(listedAddressOf);
    return withBoard(onBoardOf(words, flags), async (board) => {
      // A poll uses up a request, so each answer is printed before the next instrument can fail.
      for (const address of addresses) {
        const status = await firstValueFrom(board.device(address, settingsOf(flags)).serialPoll());
        const label = addresses.length > 1 ? `${showAddress(address)}: ` : '';
        await print(flags.json ? toJson(pollRecord({ address, status })) : label + showStatusByte(status));
      }
    });
  });
}
