import { catchError, distinctUntilChanged, EMPTY, map, merge, type Observable, throwError } from 'rxjs';
import { Line } from '../../ieee488/lines.js';
import { statusNames } from '../../ieee488/status.js';
import type { Address, Board, BusLines, ConnectionState, ServiceRequest } from '../../index.js';
import { showAddress } from '../addresses.js';
import { codeOf } from '../failure.js';
import { pollRecord, showStatusByte } from '../status-byte.js';
import { hex, timeOfDay, toJson } from '../text.js';

/** Something seen on the bus. */
export type Sight =
  | { readonly event: 'link'; readonly state: ConnectionState }
  | { readonly event: 'status'; readonly ibsta: number }
  | { readonly event: 'lines'; readonly lines: BusLines }
  | { readonly event: 'srq'; readonly asserted: boolean }
  | { readonly event: 'request'; readonly request: ServiceRequest }
  | { readonly event: 'unavailable'; readonly what: string }
  | { readonly event: 'dropped'; readonly count: number };

export const LINE_NAMES = Object.keys(Line);
export const levelOf = (lines: BusLines, name: string): boolean | undefined =>
  lines[name.toLowerCase() as keyof BusLines];

function watch<T>(what: string, stream$: Observable<T>, toSight: (value: T) => Sight): Observable<Sight> {
  return stream$.pipe(
    map(toSight),
    catchError((error: unknown) =>
      codeOf(error) === 'ECAP' ? [{ event: 'unavailable', what } as const] : throwError(() => error),
    ),
  );
}

/** All that the board can see. Only the instruments named are polled, since a poll uses their request up. */
export function sights(board: Board, addresses: readonly Address[]): Observable<Sight> {
  for (const address of addresses) board.device(address);
  return merge(
    watch('link', board.connection$, (state) => ({ event: 'link', state })),
    watch('status', board.status$, ({ ibsta }) => ({ event: 'status', ibsta })),
    watch('lines', board.lines$, (lines) => ({ event: 'lines', lines })),
    watch('srq', board.srq$.pipe(distinctUntilChanged()), (asserted) => ({ event: 'srq', asserted })),
    addresses.length > 0
      ? watch('request', board.serviceRequests$, (request) => ({ event: 'request', request }))
      : EMPTY,
  );
}

/** The same in words, and as the fields of `--json`. */
function details(sight: Sight): [words: string, fields: object] {
  switch (sight.event) {
    case 'link':
      return [sight.state, sight];
    case 'status':
      return [
        [hex(sight.ibsta, 4), ...statusNames(sight.ibsta)].join(' '),
        { ...sight, bits: statusNames(sight.ibsta) },
      ];
    case 'lines': {
      const levels = LINE_NAMES.map((name) => [name, levelOf(sight.lines, name)] as const);
      const words = levels.map(([name, level]) => `${name}=${level === undefined ? '?' : Number(level)}`);
      return [words.join(' '), Object.fromEntries(levels.map(([name, level]) => [name.toLowerCase(), level ?? null]))];
    }
    case 'srq':
      return [sight.asserted ? 'asserted' : 'released', sight];
    case 'request':
      return [
        `${showAddress(sight.request.address)}: ${showStatusByte(sight.request.status)}`,
        pollRecord(sight.request),
      ];
    case 'unavailable':
      return [`${sight.what}: this back end cannot see it`, sight];
    case 'dropped':
      return [`${sight.count} changes were not read in time`, sight];
  }
}

export const sightText = (sight: Sight, time: number): string =>
  `${timeOfDay(time)}  ${sight.event.padEnd(7)}  ${details(sight)[0]}`;

export const sightJson = (sight: Sight, time: number): string =>
  toJson({ time: new Date(time).toISOString(), event: sight.event, ...details(sight)[1] });
