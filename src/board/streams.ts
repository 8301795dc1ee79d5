import { isDeepStrictEqual } from 'node:util';
import {
  catchError,
  defer,
  distinctUntilChanged,
  EMPTY,
  filter,
  finalize,
  ignoreElements,
  map,
  merge,
  type MonoTypeOperatorFunction,
  type Observable,
  of,
  ReplaySubject,
  share,
  switchMap,
  takeUntil,
  takeWhile,
  throwError,
} from 'rxjs';
import type { Capabilities, Link } from '../contract/contract.js';
import { decodeLines } from '../ieee488/lines.js';
import { ALL_STATUS_BITS, decodeStatus, Status } from '../ieee488/status.js';
import type { BoardStreams } from './api.js';
import { explain } from './connection.js';
import type { Core } from './core.js';
import { statusWords } from './waits.js';

const WATCHED_BITS = ALL_STATUS_BITS & ~(Status.ERR | Status.TIMO);

const shareLatest = <T>(): MonoTypeOperatorFunction<T> => share({ connector: () => new ReplaySubject<T>(1) });

export function boardStreams(core: Core): BoardStreams {
  const { connection, keepAlive } = core;

  const keepingAlive = <T>(source: Observable<T>): Observable<T> =>
    defer(() => {
      keepAlive.hold();
      return source.pipe(finalize(() => keepAlive.release()));
    });

  /** Whoever asks how the opening went gets the answer before the process ends. */
  const opening$ = keepingAlive(
    connection.state$.pipe(
      takeWhile((state) => state === 'opening'),
      ignoreElements(),
    ),
  );

  /** What `watch` sees on each link in turn. */
  const follow = <T>(name: string, watch: (link: Link) => Observable<T>): Observable<T> =>
    connection.link$.pipe(
      switchMap((link) => (link ? watch(link) : EMPTY)),
      catchError((fault: unknown) => throwError(() => explain(fault, { operation: name }))),
      takeUntil(core.closed$),
    );

  const state = <T>(name: string, watch: (link: Link) => Observable<T>): Observable<T> =>
    keepingAlive(follow(name, watch)).pipe(distinctUntilChanged());

  const events = (name: string, bit: number): Observable<undefined> =>
    keepingAlive(
      merge(core.latches.events$, follow(name, (link) => link.watchStatus(bit)).pipe(ignoreElements())).pipe(
        filter((event) => event === bit),
        map(() => undefined),
        takeUntil(core.closed$),
      ),
    ).pipe(share());

  return {
    status$: state('status$', (link) => statusWords(core, link, WATCHED_BITS)).pipe(map(decodeStatus), shareLatest()),
    lines$: state('lines$', (link) => link.watchLines()).pipe(map(decodeLines), shareLatest()),
    srq$: state('srq$', (link) => link.watchSrq()).pipe(shareLatest()),
    triggered$: events('triggered$', Status.DTAS),
    cleared$: events('cleared$', Status.DCAS),
    connection$: defer(() =>
      connection.state$.value === 'closed' ? of('closed' as const) : merge(connection.state$, opening$),
    ),
    capabilities$: merge(
      defer(() => (connection.capabilities && !core.closing ? of(connection.capabilities) : EMPTY)),
      follow('capabilities$', (link) => of(link.capabilities)),
      opening$,
    ).pipe(distinctUntilChanged<Capabilities>(isDeepStrictEqual)),
    warnings$: core.warnings.stream$,
    trace$: core.tracer.stream$,
  };
}
