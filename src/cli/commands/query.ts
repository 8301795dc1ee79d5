import type { Command } from 'commander';
import { ADDRESS_HELP } from '../addresses.js';
import { boardOptions } from '../board.js';
import { errorOptions } from '../check.js';
import { checkMessage, deviceOptions, QUERYING } from '../device.js';
import { examples } from '../help.js';
import { receive, type ReplyFlags, replyOptions } from '../reply/receive.js';

export function define(command: Command): void {
  command.argument('<address>', ADDRESS_HELP).argument('<message>', 'the query, in quotes');
  boardOptions(deviceOptions(errorOptions(replyOptions(command)), QUERYING));
  examples(command, {
    'rx-gpib query 22 "*IDN?"': 'ask an instrument what it is',
    'rx-gpib query 7 "WAV:DATA?" --out wave.bin --timeout 10s': 'save a binary block',
    'rx-gpib query 9 "F1T3" --read-termination crlf': 'an old meter that sends no EOI',
    'rx-gpib query TCPIP::lab-gateway::gpib0,22::INSTR "READ?"': 'through a LAN gateway',
  });
  command.action((address: string, message: string, flags: ReplyFlags) => {
    checkMessage(message);
    return receive(address, flags, (device, options) => device.queryChunks(message, options));
  });
}
