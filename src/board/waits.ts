import { combineLatest, filter, map, merge, type Observable, tap } from 'rxjs';
import type { Link } from '../contract/contract.js';
import { Status } from '../ieee488/status.js';
import { timeoutMilliseconds } from '../ieee488/timeouts.js';
import type { CallResult } from './api.js';
import type { Core } from './core.js';
import type { Operation } from './operation.js';
import type { Procedure } from './runtime/task.js';

/** The status word as the user sees it, with the latched bits. */
export const statusWords = (core: Core, link: Link, mask: number): Observable<number> =>
  combineLatest([link.watchStatus(mask), core.latches.bits$], (ibsta, latched) => ibsta | latched);

/** The first sample that is `wanted`, or else the last one before the time limit. There is always time for one. */
export function* sampleUntil<T>(
  operation: Operation,
  watch: (link: Link) => Observable<T>,
  wanted: (sample: T) => boolean,
  timeLimit = Infinity,
): Procedure<T> {
  const link = yield* operation.online();
  const loss$ = operation.core.connection.link$.pipe(
    filter((present) => present !== link),
    map((): never => {
      throw operation.lostLink();
    }),
  );
  const samples$ = merge(loss$, watch(link));
  let latest: { sample: T } | undefined;
  try {
    const noted$ = samples$.pipe(tap((sample) => (latest = { sample })));
    const found = yield* operation.first(noted$.pipe(filter(wanted)), timeLimit);
    return found ?? (latest ? latest.sample : yield* operation.first(samples$));
  } catch (fault) {
    throw operation.error(fault);
  }
}

export function* ibwait(operation: Operation, mask: number, ibtmo: number): Procedure<CallResult> {
  const { core } = operation;
  const met = (ibsta: number): boolean => mask === 0 || (ibsta & mask) !== 0;
  operation.timeout = timeoutMilliseconds(ibtmo);
  operation.record();
  const timeLimit = mask & Status.TIMO ? operation.timeout : Infinity;
  const ibsta = yield* sampleUntil(operation, (link) => statusWords(core, link, mask & ~Status.TIMO), met, timeLimit);
  core.latches.unlatch(ibsta & mask);
  return { ibsta: met(ibsta) ? ibsta : ibsta | Status.TIMO, ibcnt: 0, value: undefined };
}

/** Whether a request may still stand, by what the back end last knew of SRQ. */
export const srqLastKnown = (operation: Operation): Procedure<boolean> =>
  sampleUntil(
    operation,
    (link) => link.watchSrq(true),
    () => true,
  );

/** Whether SRQ is asserted now or, with a time limit, within it. */
export const srqAsserted = (operation: Operation, timeLimit?: number): Procedure<boolean> =>
  sampleUntil(
    operation,
    (link) => link.watchSrq(),
    (asserted) => asserted || timeLimit === undefined,
    timeLimit,
  );
