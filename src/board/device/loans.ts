import { toText } from '../../ieee488/bytes.js';
import { raisedOnlyBy, RQS } from '../../ieee488/status-byte.js';
import type { Settings } from '../options.js';

/** The enable registers that a wait for SRQ may add a bit to. */
export type Register = '*SRE' | '*ESE';
export type Masks = Partial<Record<Register, number>>;

/** What the bits are borrowed for. */
export type Purpose = 'reply' | 'completion';

/** A mask with a bit of ours in it, and the options with which to talk to its device. */
export interface Loan {
  readonly register: Register;
  readonly users: number;
  readonly ours: number;
  readonly settings: Settings;
}

/** Where the borrowed bits stand. */
type Stage =
  /** They belong to the operation under way. */
  | 'inUse'
  /** They serve the next operation of the same purpose, and go back before any other message. */
  | 'kept'
  /** They go back before the next message. */
  | 'due'
  /** Likewise, but an operation failed, so the device may be busy and a clear may undo their going back. */
  | 'stuck';

/** What the library has changed in one device's status registers. Like the ledger, it is only told and asked. */
export class Loans {
  /** A `*OPC` of ours has not been seen to take effect, so it still may. */
  completionPending = false;
  /** The device has finished without requesting service, as some do unless bit 6 of `*SRE` is set. */
  needsBit6 = false;
  /** `*ESR?` has been read before, so its power-on bit is news. */
  eventsKnown = false;
  readonly #lent = new Map<Register, Loan>();
  /** Put back, but perhaps still in the device's input buffer. */
  readonly #unconfirmed = new Map<Register, Loan>();
  #stage: Stage = 'due';
  #purpose: Purpose | undefined;
  #keptMasks: Masks = {};

  /** The masks to put back now, the last borrowed first. */
  get due(): Loan[] {
    return this.#stage === 'inUse' || this.#lent.size === 0 ? [] : [...this.#lent.values()].reverse();
  }

  get kept(): boolean {
    return this.#stage === 'kept';
  }

  get stuck(): boolean {
    return this.#stage === 'stuck';
  }

  /** Whether an operation of this purpose can take over what is borrowed. */
  serves(purpose: Purpose): boolean {
    return this.#purpose === purpose;
  }

  /** An operation begins. If its bits are still in place, it gets the user's masks. */
  begin(purpose: Purpose): Masks | undefined {
    const masks = this.kept && this.serves(purpose) ? this.#keptMasks : undefined;
    [this.#stage, this.#purpose] = ['inUse', purpose];
    return masks;
  }

  /** A register has been read. Gives the user's mask: that, less a bit of ours which was never taken out. */
  found(register: Register, present: number): number {
    const loan = this.#lent.get(register);
    const used = register === '*SRE' ? ~RQS : ~0;
    if (loan && (loan.ours & used) === (present & used)) return loan.users;
    this.#lent.delete(register);
    return present;
  }

  lend(loan: Loan): void {
    this.#lent.set(loan.register, loan);
  }

  keep(masks: Masks): void {
    [this.#stage, this.#keptMasks] = ['kept', masks];
  }

  end(how: 'succeeded' | 'failed'): void {
    this.#stage = how === 'failed' ? 'stuck' : 'due';
  }

  /** Something else is to be sent, or it has been too long: what was kept can no longer be trusted. */
  expire(): void {
    if (this.kept) this.#stage = 'due';
  }

  putBack(loan: Loan): void {
    this.#lent.delete(loan.register);
    if (this.stuck) this.#unconfirmed.set(loan.register, loan);
  }

  /** The user's own message, which may set a mask. */
  sending(message: Uint8Array): void {
    for (const [register, loan] of this.#unconfirmed) {
      const [, value] = [...toText(message).matchAll(new RegExp(`\\${register}(?!\\?)([^;\\n]*)`, 'gi'))].at(-1) ?? [];
      if (value === undefined) continue;
      if (/^\s*\d+\s*$/.test(value)) this.#unconfirmed.set(register, { ...loan, users: Number(value) });
      else this.#unconfirmed.delete(register);
    }
  }

  /** The device has answered the latest message, so it has taken all before it. */
  answered(): void {
    if (this.#unconfirmed.size > 0) this.#unconfirmed.clear();
  }

  /** A device clear has emptied the device's input. */
  cleared(): void {
    this.expire();
    for (const loan of this.#unconfirmed.values()) if (!this.#lent.has(loan.register)) this.lend(loan);
    this.#unconfirmed.clear();
  }

  /** Whether a request comes of nothing but a bit of ours. */
  raised(byte: number): boolean {
    const loan = this.#lent.get('*SRE') ?? this.#unconfirmed.get('*SRE');
    const ours = loan ? loan.ours & ~loan.users & ~RQS : 0;
    return loan !== undefined && ours !== 0 && raisedOnlyBy(byte, ours, loan.users);
  }
}
