import type { Command } from 'commander';
import { ADDRESS_HELP } from '../addresses.js';
import { boardOptions } from '../board.js';
import { deviceOptions, READING } from '../device.js';
import { examples } from '../help.js';
import { receive, type ReplyFlags, replyOptions } from '../reply/receive.js';

export function define(command: Command): void {
  command.argument('<address>', ADDRESS_HELP);
  boardOptions(deviceOptions(replyOptions(command), READING));
  examples(command, {
    'rx-gpib read 22': 'collect a reply that is waiting',
    'rx-gpib read 9 --read-termination crlf': 'an old meter that sends no EOI',
    'rx-gpib read 18 --out screen.plt --timeout 1min': 'save a plot',
  });
  command.action((address: string, flags: ReplyFlags) =>
    receive(address, flags, (device, options) => device.readChunks(options)),
  );
}
