import type { Observable } from 'rxjs';
import type { Exchange, Outcome, Write } from '../contract/contract.js';
import { addressesOf } from '../contract/lower.js';
import type { Address } from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import type { Board } from './api.js';
import type { DeviceState } from './device/state.js';
import { operate } from './operate.js';
import type { Operation } from './operation.js';
import type { Procedure } from './runtime/task.js';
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

/** What the adapter says that it is, while it is online. */
export const adapterIdentity = (board: Board): string | undefined => scopeOf(board).core.connection.link?.identity;

/** Tells `trace$` of an outcome whose fault is passed on and not thrown. */
export function reported(operation: Operation, outcome: Outcome, sent?: Uint8Array): Outcome {
  operation.recorder?.carried(sent, outcome.data);
  operation.report(outcome.fault && operation.error(outcome.fault, { ibsta: outcome.ibsta }));
  return outcome;
}

const writeOf = (exchange: Exchange): Write | undefined => (exchange.kind === 'transfer' ? exchange.write : undefined);

function* carryOut(operation: Operation, exchange: Exchange, devices: readonly DeviceState[]): Procedure<Outcome> {
  yield* operation.takeCharge();
  const outcome = yield* operation.exchange(exchange);
  const [byte] = outcome.data;
  for (const device of devices) {
    if (exchange.kind === 'serialPoll' && byte !== undefined) operation.core.requests.polled(device, byte, false);
    if (exchange.kind === 'clear' && !outcome.fault) device.cleared();
  }
  return reported(operation, outcome, writeOf(exchange)?.data.subarray(0, outcome.sent));
}

/**
 * Queues one exchange for another program, with the devices' locks and none of the guards, and emits its outcome, fault
 * and all. After `abort$` emits, the outcome still comes if the exchange was under way; otherwise it fails with EABO.
 */
export function relay(board: Board, exchange: Exchange, abort$?: Observable<unknown>): Observable<Outcome> {
  const scope = scopeOf(board);
  const { core } = scope;
  const devices = addressesOf(exchange).map((address) => core.deviceAt(address));
  const name =
    exchange.kind !== 'transfer' ? exchange.kind : !exchange.write ? 'read' : exchange.read ? 'query' : 'write';
  return operate(scope, name, devices[0]?.address, () => ({
    claim: exchange.kind === 'transfer' ? 'turn' : 'overtaking',
    devices,
    abort$,
    untraced: true,
    run: (operation) => carryOut(operation, exchange, devices),
  }));
}
