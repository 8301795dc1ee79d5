import { type Address, ALL_SAD, MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { HOUSEKEEPING_TIMEOUT, type Operation } from '../operation.js';
import type { Procedure } from '../runtime/task.js';

function* listens(operation: Operation, pad: number, sad: number): Procedure<boolean> {
  const calls = [{ name: 'ibln', pad, sad } as const];
  const outcome = yield* operation.perform({ calls, timeout: HOUSEKEEPING_TIMEOUT, ignoresState: true });
  // On a bus with no device at all, nobody takes even the command bytes.
  return outcome.fault?.code !== 'ENOL' && operation.check(outcome, { address: { primary: pad } }).value !== 0;
}

/** Most devices ignore secondary addresses and so answer at all of them: those are tried only where the primary is silent. */
function* listenersAt(operation: Operation, primary: number, slow = false): Procedure<Address[]> {
  if (slow && !(yield* listens(operation, primary, ALL_SAD))) return [];
  if (yield* listens(operation, primary, NO_SAD)) return [{ primary }];
  const found: Address[] = [];
  try {
    if (!slow && !(yield* listens(operation, primary, ALL_SAD))) return found;
    for (let secondary = 0; secondary <= MAX_ADDRESS; secondary++)
      if (yield* listens(operation, primary, SECONDARY_BASE + secondary)) found.push({ primary, secondary });
  } catch (error) {
    // An adapter that cannot list these still finds the devices at other addresses.
    if (!(error instanceof GpibError) || error.code !== 'ECAP') throw error;
    operation.warn(error);
  }
  return found;
}

export function* findListeners(operation: Operation, primaries: readonly number[]): Procedure<Address[]> {
  const found: Address[] = [];
  operation.timeout = HOUSEKEEPING_TIMEOUT;
  for (const primary of primaries) {
    const link = yield* operation.takeCharge();
    if (primary !== link.address.primary) found.push(...(yield* listenersAt(operation, primary, link.probesSlowly)));
    operation.leaveBus();
  }
  return found;
}
