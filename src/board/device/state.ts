import { Subject } from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import { Ledger } from './ledger.js';
import type { Changes } from './ledger-terms.js';
import { Loans } from './loans.js';

/** What the board knows about one address. All its handles share it. */
export class DeviceState {
  /** It was opened with `device()`, so the SRQ service may poll it. */
  opened = false;
  /** How many handles and operations have said `poll: false`. */
  pollBans = 0;
  localOnClose = false;
  lastUsed = -Infinity;
  /** How many waits for SRQ the device has ended. */
  answers = 0;
  /** Its latest wait for SRQ had the option `keepMask`. */
  keepsMask = false;
  /** The operation that is waiting for this device's status. */
  waiting: { fail(fault: Fault): void } | undefined;
  /** The bits of `*ESR?` that the library has read, and so cleared. */
  readonly eventsTaken$ = new Subject<number>();
  readonly ledger: Ledger;
  readonly loans = new Loans();

  constructor(
    readonly address: Address,
    changes: Changes = { count: 0 },
  ) {
    this.ledger = new Ledger(changes);
  }

  /** A device clear has emptied the device's input and output. */
  cleared(): void {
    this.ledger.cleared();
    this.loans.cleared();
    const reason = 'The device was cleared while this operation waited for it.';
    this.waiting?.fail({ code: 'EABO', reason });
  }
}
