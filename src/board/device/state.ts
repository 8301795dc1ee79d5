import type { Fault } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import type { Settings } from '../options.js';

/** The enable registers that a wait for SRQ may add a bit to. */
export type Register = '*SRE' | '*ESE';
export type Masks = Partial<Record<Register, number>>;

/** The messages that follow one in answer to the same query. */
export interface Burst {
  /** How many, or Infinity for all until the device falls silent. */
  readonly more: number;
  /** The longest that the device may be silent between them. */
  readonly gap: number;
}

/** A reply that was asked for and has not been read to its end. */
export interface OwedReply {
  /** The query, as long as sending it again asks for the same reply. */
  message: Uint8Array | undefined;
  /** When the query's time runs out. */
  until: number;
  termination: string;
  /** It may be a block, in which a byte that looks like the termination ends nothing. */
  binary?: boolean;
  /** It is whatever follows a read of a given length, so it need have no end. */
  unmarked?: boolean;
  burst?: Burst | undefined;
  /** The query asked for `recover: 'clear'`. */
  readonly wantsClear: boolean;
  /** Whether its start has been taken from the bus. */
  begun: 'no' | 'perhaps' | 'yes';
  /** The last few bytes taken. */
  ending: string;
  /** The user's masks when the query was sent, so that its retry need not ask for them. */
  masks?: Masks;
}

/** A mask with a bit of ours in it, and the options with which to talk to its device. */
interface Borrowed {
  readonly users: number;
  readonly ours: number;
  readonly settings: Settings;
}

/** What the board knows about one address. All its handles share it. */
export class DeviceState {
  /** It was opened with `device()`, so the SRQ service may poll it. */
  opened = false;
  /** How many handles and operations have said `poll: false`. */
  pollBans = 0;
  localOnClose = false;
  lastUsed = -Infinity;

  /** The device holds the start of a message whose write failed. */
  halfMessage = false;
  owed: OwedReply | undefined;
  /** How many more replies may come because a query was sent again. */
  surplus = 0;
  /** What those replies look like. */
  surplusLike: OwedReply | undefined;
  /** A write or a trigger has gone out since the last reply, so a `read` may be its query's second half. */
  written = false;
  /** A reply stopped half-way and a new message went out: what comes next may be either's. */
  nextReplySuspect = false;

  /** The registers that hold a bit of ours which is still to be taken out. */
  readonly unrestored = new Map<Register, Borrowed>();
  /** How many waits for SRQ the device has ended. */
  answers = 0;
  /** The operation that is waiting for this device's SRQ. */
  waiting: { fail(fault: Fault): void } | undefined;

  constructor(readonly address: Address) {}

  expectAnother(like: OwedReply): void {
    this.surplus++;
    this.surplusLike = like;
  }

  forgetReplies(): void {
    this.owed = undefined;
    this.surplus = 0;
    this.written = this.nextReplySuspect = false;
  }

  /** A device clear has emptied the device's input and output. */
  cleared(): void {
    this.halfMessage = false;
    this.forgetReplies();
    const reason = 'The device was cleared while this operation waited for it.';
    this.waiting?.fail({ code: 'EABO', reason });
  }
}
