import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { ADDRESS_HELP } from '../addresses.js';
import { type BoardFlags, boardOptions, withWay } from '../board.js';
import { checked, type CheckFlags, errorOptions } from '../check.js';
import { checkMessage, type DeviceFlags, deviceOptions, settingsOf, WRITING } from '../device.js';
import { examples } from '../help.js';
import { placeOf } from '../places.js';

export function define(command: Command): void {
  command.argument('<address>', ADDRESS_HELP).argument('<message>', 'the command, in quotes');
  boardOptions(deviceOptions(errorOptions(command), WRITING));
  examples(command, {
    'rx-gpib write 5 "VOLT 1.5;:OUTP ON"': 'set a source',
    'rx-gpib write 5 "VOLT 99" --check-errors': 'fail if the instrument refuses it',
    'rx-gpib write 9 "F1R3" --write-termination crlf --no-eoi': 'an old instrument that wants CR LF and no EOI',
  });
  command.action((word: string, message: string, flags: BoardFlags & CheckFlags & DeviceFlags) => {
    const { address, way } = placeOf(word, flags);
    checkMessage(message);
    return withWay(flags, way, (board) =>
      checked(board.device(address, settingsOf(flags)), flags, (device) => firstValueFrom(device.write(message))),
    );
  });
}
