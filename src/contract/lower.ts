import type { Address } from '../ieee488/address.js';
import { Eos, eosEndingAt } from '../ieee488/eos.js';
import { Command, listenBytes, talkBytes } from '../ieee488/messages.js';
import type { Call, Exchange, Job, Read } from './contract.js';

const { UNL, UNT, SPE, SPD, SDC, GET, GTL } = Command;
const END_OF_POLL = Uint8Array.of(SPD, UNT);
const READ_STATUS_BYTE: Call = { name: 'ibrd', count: 1, eos: 0, ready: true };
const ADDRESSED_COMMAND = { clear: [SDC], trigger: [GET], local: [GTL], remote: [] } as const;

/** Ends a round of serial polls. */
export const END_OF_ROUND: Call = { name: 'ibcmd', data: END_OF_POLL };

// Every query comes through here, where `concat` and copying by the array's constructor would take a tenth of its time.
export function commands(...bytes: number[]): Call {
  const data = new Uint8Array(bytes.length);
  bytes.forEach((byte, index) => (data[index] = byte));
  return { name: 'ibcmd', data };
}

export const addressesOf = (exchange: Exchange): readonly Address[] =>
  'address' in exchange ? [exchange.address] : exchange.addresses;

/** The command bytes that make the board the talker and these devices the only listeners. */
export function sendSetup(board: Address, listeners: readonly Address[]): number[] {
  const bytes = [...talkBytes(board), UNL];
  for (const listener of listeners) bytes.push(...listenBytes(listener));
  return bytes;
}

/** The command bytes that make the device the talker and the board the only listener. */
export const receiveSetup = (board: Address, talker: Address): number[] => [
  UNL,
  ...listenBytes(board),
  ...talkBytes(talker),
];

const eosOf = ({ terminator, sevenBit }: Read): number => eosEndingAt(terminator) & ~(sevenBit ? Eos.BIN : 0);

/** A device operation as the manual's calls, for a board at the given address. */
export function lower(exchange: Exchange, board: Address): Job {
  const { timeout } = exchange;
  const calls: Call[] = [];
  if (exchange.kind === 'transfer') {
    const { address, write, read } = exchange;
    if (write)
      calls.push(commands(...sendSetup(board, [address])), { name: 'ibwrt', data: write.data, eoi: write.eoi });
    if (read && !read.resume) calls.push(commands(...receiveSetup(board, address)));
    if (read) calls.push({ name: 'ibrd', count: read.count, eos: eosOf(read), ready: read.ready });
    return { calls, timeout };
  }
  if (exchange.kind === 'serialPoll') {
    const { address, round } = exchange;
    const opening = round === 'next' ? [] : [UNL, ...listenBytes(board), SPE];
    calls.push(commands(...opening, ...talkBytes(address)), READ_STATUS_BYTE);
    return { calls, timeout, closing: round ? undefined : END_OF_POLL };
  }
  if (exchange.kind === 'remote') calls.push({ name: 'ibsre', value: 1 });
  calls.push(commands(...sendSetup(board, exchange.addresses), ...ADDRESSED_COMMAND[exchange.kind]));
  return { calls, timeout };
}
