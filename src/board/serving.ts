// The one way in for a server that offers a board to other programs, beside the public API. None of this is public.
// Each `forward…` is a cold operation that takes the locks, applies none of a Device's guards, and emits the outcome,
// fault and all. After `abort$` emits, the outcome still comes if the work was under way; otherwise it fails with EABO.

import { EMPTY, type Observable, startWith, switchMap } from 'rxjs';
import type { Call, Exchange, Outcome } from '../contract/contract.js';
import type { Address } from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import type { Board } from './api.js';
import { callFor, chargeFor, exchangeFor } from './forward.js';
import { insideOf } from './handles.js';
import { patientRead, type PatientRead } from './patient-read.js';
import type { Scope } from './scope.js';

export { closedError } from './close.js';
export { textOf } from './device/messages.js';

function scopeOf(board: Board, operation = 'serve'): Scope {
  const inside = insideOf(board);
  if (!inside || inside.device) throw badArgument(operation, 'That is not a board. Pass what openBoard() returned.');
  return inside.scope;
}

/** Throws EARG for anything but a board. */
export function checkBoard(operation: string, board: Board): void {
  scopeOf(board, operation);
}

/** The board's own address, while it is online. */
export const ownAddress = (board: Board): Address | undefined => scopeOf(board).core.connection.link?.address;

/** What the adapter says that it is, while it is online. */
export const adapterIdentity = (board: Board): string | undefined => scopeOf(board).core.connection.link?.identity;

/** The level of SRQ, freshly sampled for each subscriber, and false while there is no link. */
export const srqLevels = (board: Board): Observable<boolean> =>
  scopeOf(board).core.connection.link$.pipe(
    switchMap((link) => (link ? link.watchSrq() : EMPTY).pipe(startWith(false))),
  );

/** Puts the board in charge of the bus, as the first device operation does. After that it costs no round trip. */
export const takeCharge = (board: Board): Observable<undefined> => chargeFor(scopeOf(board));

/** One device operation. */
export const forwardExchange = (board: Board, exchange: Exchange, abort$?: Observable<unknown>): Observable<Outcome> =>
  exchangeFor(scopeOf(board), exchange, abort$);

/** One of the manual's calls. */
export const forwardCall = (
  board: Board,
  call: Call,
  timeout: number,
  abort$?: Observable<unknown>,
): Observable<Outcome> => callFor(scopeOf(board), call, timeout, abort$);

/** A read that makes way for others: it may end early, with EABO or with no fault, and can be repeated. */
export const forwardRead = (board: Board, request: PatientRead): Observable<Outcome> =>
  patientRead(scopeOf(board), request);
