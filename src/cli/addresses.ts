import { isLeft } from 'fp-ts/lib/Either.js';
import { type Address, MAX_ADDRESS, nameOfAddress, parseAddress } from '../ieee488/address.js';
import { usageMistake } from './failure.js';

export const ADDRESS_HELP = '22, 22::3 with a secondary address, or a VISA resource string';

/** `22`, `22::3` or a resource string, which every command reads back. */
export const showAddress = (address: Address): string =>
  nameOfAddress(address) ?? [address.primary, address.secondary].filter((part) => part !== undefined).join('::');

export function addressOf(word: string): Address {
  const parsed = parseAddress(word);
  if (!isLeft(parsed)) return parsed.right;
  throw usageMistake(
    `'${word}' is not an address. Give 0 to 30, 22::3 with a secondary address, or a resource such as GPIB0::22::INSTR.`,
  );
}

/** An address where a command takes several. Most instruments ignore a secondary address, so `22,23` would miss one. */
export function listedAddressOf(word: string): Address {
  const [, first, second] = /^\s*(\d+),(\d+)\s*$/.exec(word) ?? [];
  if (first === undefined || second === undefined || Number(second) > MAX_ADDRESS) return addressOf(word);
  throw usageMistake(
    `'${word}' is ambiguous. Write ${first} ${second} for two instruments, or ${first}::${second} for a secondary address.`,
  );
}
