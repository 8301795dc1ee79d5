import { isRight } from 'fp-ts/lib/Either.js';
import type { SingleTarget } from './resource.js';
import { boardOfResource, parseTarget, type Target } from './target.js';

type Gateway = Extract<Target, { kind: 'vxi11' }>;

const THIS_COMPUTER = ['localhost', '127.0.0.1', '::1'];

const numberOf = (name: string): number => Number(/\d*$/.exec(name)?.[0]);

function hostOf({ host }: Gateway): string {
  const name = host.toLowerCase().replace(/\.$/, '');
  return THIS_COMPUTER.includes(name) ? 'localhost' : name;
}

/** A port that is left out is the portmapper's to give, and so may be any. */
const sameGateway = (one: Gateway, other: Gateway): boolean =>
  hostOf(one) === hostOf(other) &&
  numberOf(one.name) === numberOf(other.name) &&
  (one.port ?? other.port) === (other.port ?? one.port);

/** The numbers that VISA may know a board by. Programs that are moved to a gateway or an adapter go on using 0. */
function numbersOf(target: Target | SingleTarget, written: string): number[] {
  if (target.kind === 'native') return [target.index];
  if (target.kind === 'vxi11') return [0, numberOf(target.name)];
  return [0, Number(/^\s*PRLGX-[A-Z]+(\d*)::/i.exec(written)?.[1] ?? 0)];
}

/**
 * The board that an instrument's resource string names, if that is not this one. A simulator stands in for any board.
 *
 * @param written The target as the user wrote it.
 */
export function otherBoardOf(resource: string, target: Target | SingleTarget, written = ''): string | undefined {
  const board = boardOfResource(resource);
  if (board === undefined || target.kind === 'sim') return undefined;
  const parsed = parseTarget(board);
  const named = isRight(parsed) ? parsed.right : undefined;
  const same =
    named?.kind === 'native'
      ? numbersOf(target, written).includes(named.index)
      : named?.kind === 'vxi11' && target.kind === 'vxi11' && sameGateway(named, target);
  return same ? undefined : board;
}
