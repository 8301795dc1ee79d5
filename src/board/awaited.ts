import { defer, type Observable } from 'rxjs';
import type { Address } from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import { presentTrail } from './runtime/trail.js';

const NEVER_RAN = 'It never ran, because await alone sends nothing. Write await lastValueFrom(...) around it.';

/**
 * In a clean-up, `await held.write('OUTP OFF')` would leave the output on in silence. `await` looks for a `then`, so an
 * operation that is made there notes that look, and stays no thenable. The clean-up fails if it ends with no subscription.
 */
export function noticingAwait<T>(operation: Observable<T>, name: string, address?: Address): Observable<T> {
  const neglected = presentTrail()?.neglected;
  if (!neglected) return operation;
  let ran = false;
  const noticed = defer(() => {
    ran = true;
    neglected.delete(operation);
    return operation;
  });
  const get = (): undefined => {
    if (!ran) neglected.set(operation, badArgument(name, NEVER_RAN, address));
  };
  return Object.defineProperty(noticed, 'then', { get });
}
