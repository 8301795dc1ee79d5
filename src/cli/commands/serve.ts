import type { Command } from 'commander';
import { MAX_PORT } from '../../protocols/rpc/portmap.js';
import { checkGatewayOptions } from '../../serve/gateway/options.js';
import { type Gateway, type GatewayOptions, serveVxi11 } from '../../serve/index.js';
import { addressOf } from '../addresses.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { messageOf, usageMistake } from '../failure.js';
import { examples } from '../help.js';
import { print, warn } from '../output.js';
import { nextSignal } from '../stop.js';
import { wholeNumber } from '../values.js';

interface Flags extends BoardFlags {
  readonly host?: string;
  readonly port?: number;
  readonly allow?: string[];
  readonly inst0?: string;
  readonly portmapper: boolean;
}

const FOUND_BY: Readonly<Record<Gateway['portmapper'], string>> = {
  own: 'announced on port 111',
  rpcbind: 'registered with rpcbind',
  none: 'which clients must give',
};

function optionsOf({ host, port, allow, inst0, portmapper }: Flags): GatewayOptions {
  const options = {
    host,
    port,
    allow,
    inst0: inst0 === undefined ? undefined : addressOf(inst0),
    portmapper,
  };
  try {
    checkGatewayOptions(options);
  } catch (error) {
    throw usageMistake(
      messageOf(error)
        .replace(/^.*?EARG: /, '')
        .replace(/\b[Oo]ption (\w+)/, '--$1'),
    );
  }
  return options;
}

function describe({ host, port, portmapper }: Gateway): string {
  const name = host === '0.0.0.0' || host === '::' ? 'HOST' : host.includes(':') ? `[${host}]` : host;
  const given = portmapper === 'none';
  return [
    `Serving VXI-11 on ${host} port ${port}, ${FOUND_BY[portmapper]}. Ctrl-C stops it.`,
    `  rx-gpib  vxi11://${name}${given ? `:${port}` : ''}`,
    `  VISA     TCPIP::${name}${given ? `,${port}` : ''}::gpib0,ADDRESS::INSTR`,
  ].join('\n');
}

export function define(command: Command): void {
  command
    .option('--host <ip>', 'the address to listen on; 0.0.0.0 is all (default: 127.0.0.1)')
    .option('--allow <network...>', 'who may connect, such as 192.168.1.0/24 (default: loopback)')
    .option('--port <number>', 'the port; 0 is any free one (default: 9010 if it is free)', wholeNumber(0, MAX_PORT))
    .option('--inst0 <address>', 'the instrument behind the name inst0, which lxi uses')
    .option('--no-portmapper', 'leave port 111 and rpcbind alone');
  boardOptions(command);
  examples(command, {
    'rx-gpib serve --board sim --inst0 22': 'offer the simulated bench to programs on this computer',
    'rx-gpib serve --board gpib0 --host 0.0.0.0 --allow 192.168.1.0/24': "offer a board to the lab's network",
  });
  command.action((flags: Flags) => {
    const options = optionsOf(flags);
    return withBoard(flags, async (board) => {
      const gateway = await serveVxi11(board, options);
      try {
        const stopped = nextSignal();
        gateway.warnings$.subscribe((warning) => warn(warning));
        await print(describe(gateway));
        await stopped;
      } finally {
        await gateway.close();
      }
    });
  });
}
