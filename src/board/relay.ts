import type { Observable } from 'rxjs';
import type { Exchange, Outcome } from '../driver/contract.js';
import { addressesOf } from '../driver/lower.js';
import type { Address } from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import type { Board } from './api.js';
import { operate } from './operate.js';
import type { Scope } from './scope.js';

// The way in for a server that offers a board to other programs. None of this is public.

export const scopes = new WeakMap<Board, Scope>();

function scopeOf(board: Board): Scope {
  const scope = scopes.get(board);
  if (!scope) throw badArgument('serve', 'That is not a board. Pass what openBoard() returned.');
  return scope;
}

/** The board's own address, while it is online. */
export const ownAddress = (board: Board): Address | undefined => scopeOf(board).core.connection.link?.address;

/**
 * Queues one exchange for another program, with the devices' locks and none of the guards, and emits its outcome, fault
 * and all. After `abort$` emits, the outcome still comes if the exchange was under way; otherwise it fails with EABO.
 */
export function relay(board: Board, exchange: Exchange, abort$?: Observable<unknown>): Observable<Outcome> {
  const scope = scopeOf(board);
  const { core } = scope;
  const devices = addressesOf(exchange).map((address) => core.deviceAt(address));
  const write = exchange.kind === 'transfer' ? exchange.write : undefined;
  const name = exchange.kind !== 'transfer' ? exchange.kind : !write ? 'read' : exchange.read ? 'query' : 'write';
  return operate(scope, name, devices[0]?.address, () => ({
    claim: exchange.kind === 'transfer' ? 'turn' : 'overtaking',
    devices,
    abort$,
    untraced: true,
    *run(operation) {
      yield* operation.takeCharge();
      const outcome = yield* operation.exchange(exchange);
      const [byte] = outcome.data;
      for (const device of devices) {
        if (exchange.kind === 'serialPoll' && byte !== undefined) core.requests.polled(device, byte, false);
        if (exchange.kind === 'clear' && !outcome.fault) device.cleared();
      }
      operation.recorder?.carried(write?.data.subarray(0, outcome.sent), outcome.data);
      operation.report(outcome.fault && operation.error(outcome.fault, { ibsta: outcome.ibsta }));
      return outcome;
    },
  }));
}
