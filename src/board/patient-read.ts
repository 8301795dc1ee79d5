import { interval, type Observable } from 'rxjs';
import { coldOperation } from './cold-operation.js';
import type { Operation } from './operation.js';
import { reported } from './forward.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';
import type { Outcome, Read } from '../contract/contract.js';
import { clock } from '../support/time.js';
import type { Address } from '../ieee488/address.js';
import { joinBytes } from '../ieee488/bytes.js';
import { Status } from '../ieee488/status.js';

/** How long a read keeps a bus that others want, in milliseconds: while the device is silent, and once it talks. */
const KEEP = { silent: 100, talking: 1000 };
const PIECE = 16 * 1024;
/** The least time for the rest of a reply that has begun. */
const LEAST_TIME = 100;

export interface PatientRead {
  readonly address: Address;
  readonly read: Read;
  readonly timeout: number;
  readonly abort$: Observable<unknown>;
  /** Whether another of the server's calls is waiting, perhaps for this device. */
  readonly contended: () => boolean;
}

/**
 * Some boards lose the bytes of a read that is cut short. So the wait for a reply is a read of one byte, which is safe
 * to cut, and the rest follows with no new addressing.
 */
function* readInPieces(operation: Operation, { address, read, timeout, contended }: PatientRead): Procedure<Outcome> {
  const link = yield* operation.takeCharge();
  const start = clock();
  const pieces: Uint8Array[] = [];
  let [received, pieceStart] = [0, start];
  const overstayed = (since: number, allowed: number): boolean =>
    clock() - since >= allowed && (operation.scope.bus.wanted || contended());
  const watch = interval(KEEP.silent / 2).subscribe(() => {
    if (overstayed(pieceStart, received > 0 ? KEEP.talking : KEEP.silent)) operation.fail({ code: 'EABO' });
  });
  try {
    for (;;) {
      const resume = received > 0;
      const count = Math.min(read.count - received, link.exchange ? Infinity : resume ? PIECE : 1);
      const piece = { count, terminator: read.terminator, resume };
      const left = resume ? Math.max(start + timeout - clock(), LEAST_TIME) : timeout;
      const outcome = yield* operation.exchange({ kind: 'transfer', address, read: piece, timeout: left });
      pieces.push(outcome.data);
      received += outcome.data.length;
      pieceStart = clock();
      const ended = outcome.fault !== undefined || (outcome.ibsta & Status.END) !== 0 || received === read.count;
      if (ended || operation.stopped || (resume && overstayed(start, KEEP.talking)))
        return reported(operation, { ...outcome, data: joinBytes(pieces) });
    }
  } finally {
    watch.unsubscribe();
  }
}

export function patientRead(scope: Scope, request: PatientRead): Observable<Outcome> {
  const { address, abort$ } = request;
  return coldOperation(scope, 'read', address, () => ({
    claim: 'turn',
    devices: [scope.core.devices.at(address)],
    abort$,
    untraced: true,
    run: (operation) => readInPieces(operation, request),
  }));
}
