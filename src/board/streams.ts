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
import { shielded } from '../support/shield.js';
import type { BoardStreams } from './api.js';
import { explain } from './connection.js';
import type { Scope } from './scope.js';
import { statusWords } from './waits.js';

const WATCHED_BITS = ALL_STATUS_BITS & ~(Status.ERR | Status.TIMO);

const shareLatest = <T>(): MonoTypeOperatorFunction<T> => share({ connector: () => new ReplaySubject<T>(1) });

export function boardStreams(root: Scope): BoardStreams {
  const { core } = root;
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

  const status$ = state('status$', (link) => statusWords(core, link, WATCHED_BITS)).pipe(map(decodeStatus));
  const connection$ = defer(() =>
    connection.state$.value === 'closed' ? of('closed' as const) : merge(connection.state$, opening$),
  );
  const capabilities$ = merge(
    defer(() => (connection.capabilities && !root.closing ? of(connection.capabilities) : EMPTY)),
    follow('capabilities$', (link) => of(link.capabilities)),
    opening$,
  );

  return {
    status$: status$.pipe(shareLatest(), shielded),
    lines$: state('lines$', (link) => link.watchLines()).pipe(map(decodeLines), shareLatest(), shielded),
    srq$: state('srq$', (link) => link.watchSrq()).pipe(shareLatest(), shielded),
    triggered$: shielded(events('triggered$', Status.DTAS)),
    cleared$: shielded(events('cleared$', Status.DCAS)),
    connection$: shielded(connection$),
    capabilities$: capabilities$.pipe(distinctUntilChanged<Capabilities>(isDeepStrictEqual), shielded),
    warnings$: shielded(core.warnings.stream$),
    trace$: shielded(core.tracer.stream$),
  };
}
