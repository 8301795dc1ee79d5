import type { Command } from 'commander';
import { firstValueFrom } from 'rxjs';
import { MAX_ADDRESS } from '../../ieee488/address.js';
import { quote } from '../../ieee488/bytes.js';
import { type Address, type Board, GpibError } from '../../index.js';
import { showAddress } from '../addresses.js';
import { type BoardFlags, boardOptions, withBoard } from '../board.js';
import { codeOf, Exit, ExitStatus } from '../failure.js';
import { examples } from '../help.js';
import { isReading } from '../identity.js';
import { note, paint, print } from '../output.js';
import { printable, toJson } from '../text.js';
import { timeLimit } from '../values.js';

interface ScanFlags extends BoardFlags {
  readonly identify?: boolean;
  readonly timeout?: number;
  readonly json?: boolean;
}

interface Listener {
  readonly address: string;
  /** The reply to `*IDN?`. */
  readonly identity?: string;
  /** A reply that is a reading, from an old instrument that talks whatever it is asked. */
  readonly reply?: string;
  /** Why there was no reply. */
  readonly error?: string;
}

const DEFAULT_TIMEOUT = 1000;
const LONGEST_IDENTITY = 1024;

async function identify(board: Board, address: Address, timeout = DEFAULT_TIMEOUT): Promise<Listener> {
  try {
    // The termination ends the read from an instrument that sends no EOI and would talk for ever.
    const device = board.device(address, { timeout, readTermination: '\n', maxLength: LONGEST_IDENTITY });
    const reply = (await firstValueFrom(device.query('*IDN?'))).trim();
    return { address: showAddress(address), ...(isReading(reply) ? { reply } : { identity: reply }) };
  } catch (error) {
    // Trouble with the board says nothing of this address.
    if (!(error instanceof GpibError) || error.code === 'EDVR') throw error;
    return { address: showAddress(address), error: error.code };
  }
}

async function identifyEach(board: Board, addresses: readonly Address[], flags: ScanFlags): Promise<Listener[]> {
  const listeners: Listener[] = [];
  for (const address of addresses) listeners.push(await identify(board, address, flags.timeout));
  return listeners;
}

/** Where an adapter cannot sense a listener, an instrument shows only by answering. */
async function askEveryAddress(board: Board, flags: ScanFlags): Promise<Listener[]> {
  const limit = 'This adapter cannot find listeners without sending to them';
  if (!flags.identify) throw new Exit(ExitStatus.bus, `${limit}. --identify sends *IDN? to every address.`);
  note(`${limit}, so only instruments that answer *IDN? are listed.`);
  const all = Array.from({ length: MAX_ADDRESS + 1 }, (_, primary) => ({ primary }));
  return (await identifyEach(board, all, flags)).filter(({ error }) => error === undefined);
}

async function scan(board: Board, flags: ScanFlags): Promise<Listener[]> {
  let addresses: Address[];
  try {
    addresses = await firstValueFrom(board.findListeners());
  } catch (error) {
    if (codeOf(error) !== 'ECAP') throw error;
    return askEveryAddress(board, flags);
  }
  return flags.identify
    ? identifyEach(board, addresses, flags)
    : addresses.map((found) => ({ address: showAddress(found) }));
}

const whyNameless = ({ reply = '', error }: Listener): string =>
  error ? `(no reply to *IDN?: ${error})` : `(no identity; it sent ${quote(reply)})`;

async function show(listeners: readonly Listener[], identified: boolean): Promise<void> {
  if (listeners.length === 0) {
    note('No instrument is listening. Check the power and the cables.');
    return;
  }
  const { table } = await import('../table.js');
  const { bold, dim } = paint(process.stdout);
  const rows = listeners.map((found) => [
    found.address,
    found.identity ? printable(found.identity) : dim(whyNameless(found)),
  ]);
  const columns = identified ? 2 : 1;
  await print(table([[bold('Address'), bold('Identity')], ...rows].map((row) => row.slice(0, columns))));
  if (!identified && process.stdout.isTTY)
    note('Nothing was sent to them. --identify asks each for its name, with *IDN?.');
}

export function define(command: Command): void {
  command
    .option('-i, --identify', 'send *IDN? to each; an instrument older than IEEE 488.2 may take it for other commands')
    .option('-t, --timeout <duration>', 'how long each may take to identify itself (default: 1s)', timeLimit)
    .option('--json', 'print the result as JSON');
  examples(boardOptions(command), {
    'rx-gpib scan': 'list the addresses that have a listener',
    'rx-gpib scan --identify --board sim': 'name the instruments of the simulated bench',
  });
  command.action(async (flags: ScanFlags) => {
    const listeners = await withBoard(flags, (board) => scan(board, flags));
    await (flags.json ? print(toJson(listeners)) : show(listeners, flags.identify ?? false));
  });
}
