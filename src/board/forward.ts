import type { Observable } from 'rxjs';
import type { Call, Exchange, Outcome, Write } from '../contract/contract.js';
import { addressesOf } from '../contract/lower.js';
import { coldOperation } from './cold-operation.js';
import { tidyMasks } from './device/masks.js';
import type { DeviceState } from './device/state.js';
import type { Operation } from './operation.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';

// Work on behalf of another program, which keeps its own messages in step. See serving.ts.

const NEEDS_CHARGE: readonly Call['name'][] = ['ibcmd', 'ibcac', 'ibgts'];

/** Tells `trace$` of an outcome whose fault is passed on and not thrown. */
export function reported(operation: Operation, outcome: Outcome, sent?: Uint8Array): Outcome {
  operation.recorder?.carried(sent, outcome.data);
  operation.report(outcome.fault && operation.error(outcome.fault, { ibsta: outcome.ibsta }));
  return outcome;
}

const writeOf = (exchange: Exchange): Write | undefined => (exchange.kind === 'transfer' ? exchange.write : undefined);

function* carryOut(operation: Operation, exchange: Exchange, devices: readonly DeviceState[]): Procedure<Outcome> {
  const write = writeOf(exchange);
  if (write)
    for (const device of devices) {
      yield* tidyMasks(operation, device);
      device.loans.sending(write.data);
    }
  yield* operation.takeCharge();
  const outcome = yield* operation.exchange(exchange);
  if (write || exchange.kind === 'trigger') operation.core.devices.changed();
  const [byte] = outcome.data;
  for (const device of devices) {
    if (exchange.kind === 'serialPoll' && byte !== undefined) operation.core.requests.polled(device, byte, false);
    if (exchange.kind === 'clear' && !outcome.fault) device.cleared();
  }
  return reported(operation, outcome, write?.data.subarray(0, outcome.sent));
}

export function exchangeFor(scope: Scope, exchange: Exchange, abort$?: Observable<unknown>): Observable<Outcome> {
  const { core } = scope;
  const devices = addressesOf(exchange).map((address) => core.devices.at(address));
  const name =
    exchange.kind !== 'transfer' ? exchange.kind : !exchange.write ? 'read' : exchange.read ? 'query' : 'write';
  return coldOperation(scope, name, devices[0]?.address, () => ({
    claim: exchange.kind === 'transfer' ? 'turn' : 'overtaking',
    devices,
    abort$,
    untraced: true,
    run: (operation) => carryOut(operation, exchange, devices),
  }));
}

function* performAlone(operation: Operation, call: Call, timeout: number): Procedure<Outcome> {
  yield* NEEDS_CHARGE.includes(call.name) ? operation.takeCharge() : operation.takeBus();
  const outcome = yield* operation.perform({ calls: [call], timeout });
  return reported(operation, outcome, 'data' in call ? call.data : undefined);
}

export const callFor = (scope: Scope, call: Call, timeout: number, abort$?: Observable<unknown>): Observable<Outcome> =>
  coldOperation(scope, call.name, undefined, () => ({
    abort$,
    untraced: true,
    run: (operation) => performAlone(operation, call, timeout),
  }));

function* putInCharge(operation: Operation): Procedure<undefined> {
  yield* operation.takeCharge();
  if (operation.recorder?.steps) operation.report();
  return undefined;
}

export const chargeFor = (scope: Scope): Observable<undefined> =>
  coldOperation(scope, 'takeCharge', undefined, () => ({ untraced: true, run: putInCharge }));
