import { concat, NEVER, type Observable, of, Subject, throwError } from 'rxjs';
import type { Abort, Capabilities, Done, Fault, Job, Link } from '../../contract/contract.js';
import { failed, NO_ABORT } from '../../contract/outcome.js';
import { type Address, SECONDARY_BASE } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { allows, capabilitiesOf } from './abilities.js';
import { type Opening, OPS, type Port, type Receiver } from './addon.js';
import { submit } from './encode.js';
import { CLEARED, faultOf, INCAPABLE, lostLink } from './faults.js';
import type { Attempt } from './libraries.js';
import { received } from './received.js';
import { Watchers } from './watchers.js';

const AUTOPOLLING =
  'Another program has turned automatic serial polling on, so service requests may be missed and transfers ' +
  'disturbed. End that program, or have it turn IbcAUTOPOLL off.';

const NO_LINES: Fault = { code: 'ECAP', reason: 'This board cannot sense the control lines.' };

function unpack(address: number): Address {
  const primary = address & 0xff;
  return address >> 8 >= SECONDARY_BASE ? { primary, secondary: (address >> 8) - SECONDARY_BASE } : { primary };
}

/** An open board of a vendor's library. The addon calls its `Receiver` methods. */
export class NativeLink implements Link, Receiver {
  readonly capabilities: Capabilities;
  readonly identity: string;
  readonly pollsInRounds: boolean;
  readonly events$ = new Subject<number>();
  readonly warnings$: Observable<GpibError>;
  address: Address;

  readonly #port: Port;
  readonly #opening: Opening;
  readonly #watchers: Watchers;
  readonly #onLoss: (fault: Fault) => void;
  readonly #onClosed: (() => void)[] = [];
  #packedAddress: number;
  #jobs = 0;
  #done: Done | undefined;
  #fault: Fault | undefined;
  #loss: Fault | undefined;
  #closed = false;

  constructor(port: Port, { file, opening }: Attempt, boardType: string | undefined, onLoss: (fault: Fault) => void) {
    this.#port = port;
    this.#opening = opening;
    this.#onLoss = onLoss;
    this.#watchers = new Watchers(port);
    this.#packedAddress = opening.address;
    this.address = unpack(opening.address);
    this.warnings$ = opening.autopolling
      ? concat(of(new GpibError('ESRQ', { operation: 'open', reason: AUTOPOLLING })), NEVER)
      : NEVER;
    this.capabilities = capabilitiesOf(opening, boardType);
    this.pollsInRounds = opening.costly;
    this.identity = [opening.version ? `linux-gpib ${opening.version}` : 'NI-488 library', boardType, file]
      .filter(Boolean)
      .join(', ');
  }

  perform(job: Job, done: Done): Abort {
    const refusal = this.#loss ?? this.#refusal(job) ?? this.#submit(job);
    if (refusal) {
      done(failed(refusal));
      return NO_ABORT;
    }
    this.#done = done;
    const number = ++this.#jobs;
    return () => {
      if (number === this.#jobs && this.#done) this.#port.abort();
    };
  }

  watchStatus(mask: number): Observable<number> {
    return this.#watchers.watch('status', mask, Number);
  }

  watchLines(): Observable<number> {
    return this.#opening.lines === 0 ? throwError(() => NO_LINES) : this.#watchers.watch('lines', 0, Number);
  }

  watchSrq(): Observable<boolean> {
    return this.#watchers.watch('srq', 0, Boolean);
  }

  close(closed: () => void): void {
    if (this.#closed) {
      closed();
      return;
    }
    this.#loss ??= { code: 'EDVR', reason: 'The board is closed.' };
    this.#watchers.silence();
    this.#onClosed.push(closed);
    this.#port.keepAlive();
    this.#port.close();
  }

  failed(error: number, systemError: number, op: number, lost: boolean): void {
    if (lost) this.lost(error, systemError);
    this.#fault = this.#loss ?? faultOf(error, systemError, OPS[op]);
  }

  finished(
    ibsta: number,
    sent: number,
    buffer: ArrayBuffer | undefined,
    value: number,
    eoi: boolean,
    uncertain: boolean,
    address: number,
  ): void {
    const done = this.#done;
    const fault = ibsta & Status.DCAS ? CLEARED : this.#fault;
    this.#done = this.#fault = undefined;
    if (address !== this.#packedAddress) this.address = unpack((this.#packedAddress = address));
    done?.({ ibsta, sent, data: received(buffer), value, eoi, uncertain, fault });
  }

  sampled(serial: number, ibsta: number, lines: number, srq: number): void {
    if (!this.#loss) this.#watchers.sampled(serial, ibsta, lines, srq);
  }

  happened(events: number): void {
    for (const event of [Status.DCAS, Status.DTAS]) if (events & event && !this.#loss) this.events$.next(event);
  }

  lost(error: number, systemError: number): void {
    if (this.#loss) return;
    this.#loss = lostLink(error, systemError);
    this.#watchers.silence();
    this.#port.abort();
    this.#onLoss(this.#loss);
  }

  closed(): void {
    this.#closed = true;
    for (const closed of this.#onClosed.splice(0)) closed();
  }

  #refusal({ calls }: Job): Fault | undefined {
    const refused = calls.find((call) => !allows(call, this.capabilities, this.#opening));
    return refused && { code: 'ECAP', reason: INCAPABLE[refused.name] };
  }

  /** Gives the fault if the job could not be handed over, as when memory is short. */
  #submit(job: Job): Fault | undefined {
    try {
      submit(this.#port, job);
      return undefined;
    } catch (cause) {
      return { code: 'EDVR', reason: `The addon refused the call: ${String(cause)}.`, cause };
    }
  }
}
