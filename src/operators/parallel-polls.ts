import { concatMap, defer, filter, finalize, from, last, map, type Observable, pairwise, startWith, tap } from 'rxjs';
import type { Board } from '../board/api.js';
import { checkAddress } from '../board/arguments.js';
import { insideOf } from '../board/handles.js';
import { checkOptions, flag, MAX_DELAY, numberWhere, show } from '../support/check.js';
import { type Address, type AddressLike, formatAddress } from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import { sampleEvery } from './sample-every.js';

/** Options for `parallelPolls`. */
export interface ParallelPollOptions {
  /** Milliseconds between polls. Default: 100. */
  readonly every?: number | undefined;
  /** The value of `ist` at which a device responds. Default: true. */
  readonly sense?: boolean | undefined;
}

/** A device whose response to a parallel poll has changed. */
export interface ParallelPollChange {
  /** The device. */
  readonly address: Address;
  /** Whether it now drives its data line. */
  readonly responding: boolean;
}

const NAME = 'parallelPolls';
const DATA_LINES = 8;
const OPTIONS = {
  every: numberWhere(`milliseconds from 1 to ${MAX_DELAY}`, (ms) => ms >= 1 && ms <= MAX_DELAY),
  sense: flag,
};

function checkDevices(board: Board, list: unknown): Address[] {
  const core = insideOf(board)?.scope.core;
  const addresses = Array.isArray(list) ? list.map((address) => checkAddress(NAME, address, core)) : [];
  const distinct = new Set(addresses.map(formatAddress)).size;
  if (distinct === addresses.length && distinct >= 1 && distinct <= DATA_LINES) return addresses;
  throw badArgument(NAME, `Give 1 to ${DATA_LINES} different addresses, one for each data line, not ${show(list)}.`);
}

/**
 * Gives each device a data line, conducts a parallel poll at a fixed rate, and emits the devices whose response changed.
 * The first poll is compared with no response at all. Unsubscribing unconfigures the devices.
 *
 * ```text
 * polls     0----1----1----3----2
 * result    -----a---------b----c    a: the first responds; b: the second too; c: the first has stopped
 * ```
 */
export function parallelPolls(
  board: Board,
  devices: readonly AddressLike[],
  options?: ParallelPollOptions,
): Observable<ParallelPollChange[]> {
  return defer(() => {
    const addresses = checkDevices(board, devices);
    const { every = 100, sense } = checkOptions(NAME, OPTIONS, options);
    const changes = ([before, after]: [number, number]): ParallelPollChange[] =>
      addresses.flatMap((address, bit) =>
        (before ^ after) & (1 << bit) ? [{ address, responding: (after & (1 << bit)) !== 0 }] : [],
      );
    const polls$ = board.ibrpp().pipe(
      sampleEvery(every),
      map((sample) => sample.value.value),
      startWith(0),
    );
    let configured = false;
    return from(addresses).pipe(
      concatMap((address, bit) => board.configureParallelPoll(address, { line: bit + 1, sense })),
      tap(() => (configured = true)),
      last(),
      concatMap(() => polls$),
      pairwise(),
      map(changes),
      filter((changed) => changed.length > 0),
      // The subscriber has gone, so a failure here can show only in trace$.
      finalize(() => configured && board.unconfigureParallelPoll(addresses).subscribe({ error: () => undefined })),
    );
  });
}
