import { isLeft } from 'fp-ts/lib/Either.js';
import { boardOfResource } from '../drivers/target.js';
import { type Address, MAX_ADDRESS, parseAddress } from '../ieee488/address.js';
import { usageMistake } from './failure.js';

export const ADDRESS_HELP = '22, 22::3 with a secondary address, or a VISA resource string';

/** `22` or `22::3`, which every command reads back. */
export const showAddress = ({ primary, secondary }: Address): string =>
  secondary === undefined ? String(primary) : `${primary}::${secondary}`;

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

/** The flags, with the board that the addresses name unless `--board` is given. */
export function onBoardOf<F extends { readonly board?: string | undefined }>(words: readonly string[], flags: F): F {
  if (flags.board !== undefined) return flags;
  const named = words.flatMap((word) => boardOfResource(word) ?? []);
  if (new Set(named.map((board) => board.toLowerCase())).size > 1)
    throw usageMistake(`The addresses are on different boards (${named.join(', ')}). Run one command for each board.`);
  return { ...flags, board: named[0] };
}
