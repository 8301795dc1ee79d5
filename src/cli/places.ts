// Which board or link each address on a command line is on.
import { isLeft, isRight } from 'fp-ts/lib/Either.js';
import { isSingle, parseResource, type SingleTarget } from '../drivers/resource.js';
import { otherBoardOf } from '../drivers/same-board.js';
import { boardOfResource, parseTarget } from '../drivers/target.js';
import { type Address, namedAddress } from '../ieee488/address.js';
import { addressOf, listedAddressOf } from './addresses.js';
import { usageMistake } from './failure.js';
import { targetOf } from './target.js';

/** A board, or the link to an instrument that needs none. */
export interface Way {
  /** The target or the resource string. */
  readonly name: string;
  readonly single?: SingleTarget;
}

/** An instrument. Those on one board have the same `way`. */
export interface Place {
  readonly address: Address;
  readonly way: Way;
}

interface Flags {
  readonly board?: string | undefined;
}

const RESOURCE = /^\s*(?:[a-z][^:\s]*::|COM\d+\s*$)/i;

/** The same for every way of writing it. */
function keyOf({ name, single }: Way): string {
  const parsed = parseTarget(name);
  return JSON.stringify(single ?? (isRight(parsed) ? parsed.right : name)).toLowerCase();
}

function isOn(board: string, resource: string): boolean {
  const parsed = parseTarget(board);
  return isLeft(parsed) || otherBoardOf(resource, parsed.right, board) === undefined;
}

/** The way is missing for a plain address. */
function parse(word: string, { board }: Flags, plain: typeof addressOf): { address: Address; way?: Way } {
  if (!RESOURCE.test(word)) return { address: plain(word) };
  const parsed = parseResource(word);
  if (isLeft(parsed)) throw usageMistake(parsed.left);
  const { address, target } = parsed.right;
  const named = boardOfResource(word);
  if (isSingle(target)) return { address, way: { name: word.trim(), single: target } };
  return { address, way: { name: board !== undefined && isOn(board, word) ? board : (named ?? word) } };
}

function locate(words: readonly string[], flags: Flags, plain: typeof addressOf): Place[] {
  const parsed = words.map((word) => ({ word, ...parse(word, flags, plain) }));
  const ways = new Map<string, Way>();
  const share = (way: Way): Way => ways.get(keyOf(way)) ?? (ways.set(keyOf(way), way), way);
  const boards = (): Way[] => [...ways.values()].filter(({ single }) => !single);
  for (const { way } of parsed) if (way) share(way);
  const [only, another] = boards();
  const usual = flags.board === undefined && only && !another ? only : { name: targetOf(flags) };
  const places = parsed.map((place) => ({ ...place, own: place.way, way: share(place.way ?? usual) }));
  if (flags.board !== undefined && places[0] && !ways.has(keyOf(usual)))
    throw usageMistake(
      `${places[0].word} is not on the board ${flags.board}. Leave out --board, or give a plain address.`,
    );
  // With several boards, a number does not tell which instrument is meant.
  return places.map(({ word, address, own, way }) => ({
    address: own && boards().length > 1 ? namedAddress(address, word.trim()) : address,
    way,
  }));
}

export const placesOf = (words: readonly string[], flags: Flags): Place[] => locate(words, flags, listedAddressOf);

export function placeOf(word: string, flags: Flags): Place {
  const [place] = locate([word], flags, addressOf) as [Place];
  return place;
}

/** The one way of instruments that have to share a bus. With none, the usual board. */
export function commonWay(places: readonly Place[], flags: Flags): Way {
  const ways = [...new Set(places.map(({ way }) => way))];
  if (ways.length <= 1) return ways[0] ?? { name: targetOf(flags) };
  const names = ways.map(({ name }) => name).join(', ');
  throw usageMistake(`The addresses are on different boards (${names}). Run one command for each board.`);
}
