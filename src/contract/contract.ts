import type { Observable } from 'rxjs';
import type { Address } from '../ieee488/address.js';
import type { ErrorCode, GpibError } from '../ieee488/errors.js';
import type { Remedy } from '../ieee488/remedies.js';

export const OPEN: unique symbol = Symbol.for('rx-gpib.open');

/** A back end for `openBoard`, such as a board on a simulated bus. Its inside is private. */
export interface Driver {
  /**
   * Opens the back end, changing no instrument's state, and emits the link. It never completes. It fails with a `Fault`
   * when opening fails or the link is lost, and only then ends the work under way, with a transient EDVR.
   * Unsubscribing gives up an opening; a link that was emitted is always ended by its `close`.
   * Nothing that a driver holds while idle may keep the process alive: the board sees to that while it has work.
   * `wanted` gives the milliseconds left to the operation that has the link, or to the last of those that wait for it
   * to open. That may be far more than the timeout of one exchange, and a peer that is only busy gets so long.
   *
   * @internal
   */
  readonly [OPEN]: (wanted?: () => number) => Observable<Link>;
}

/** What a back end can do. What it cannot is ECAP. */
export interface Capabilities {
  /** Command bytes and unaddressed transfers: `ibcmd`, `ibrd`, `ibwrt`, `ibcac`, `ibgts`. */
  readonly rawBus: boolean;
  /** Whether the back end is told of SRQ, has to ask for the line's level, or cannot see it. */
  readonly srq: 'event' | 'polled' | 'none';
  /** Serial polls, which every wait for a service request needs. */
  readonly serialPoll: boolean;
  /** `ibrpp` and `parallelPolls`. */
  readonly parallelPoll: boolean;
  /** `ibln` and `findListeners`. */
  readonly findListeners: boolean;
  /** A read under way can be ended early. */
  readonly abort: boolean;
  /** The board can act as an instrument for another controller. */
  readonly deviceRole: boolean;
}

/** Why a driver failed. The board adds the operation and the address, and makes it a `GpibError`. */
export interface Fault {
  readonly code: ErrorCode;
  /** The likely cause and the remedy, as sentences, where the driver knows more than the code says. */
  readonly reason?: string | undefined;
  /** In place of a sentence in `reason` that would name one of the library's methods or options. */
  readonly remedy?: Remedy | undefined;
  /** By default, whether the outcome shows TIMO. */
  readonly transient?: boolean | undefined;
  readonly cause?: unknown;
}

/**
 * One of the manual's calls, with checked arguments. The board keeps `ibtmo`, `ibeos` and `ibeot` itself and passes what
 * each transfer needs: `eos` never has XEOS, data and counts are never empty, and `ibonl` is only ever `ibonl 1`.
 * `count` may be far more than will come, so no buffer is sized by it. `status` is `ibwait 0`. For `ready`, see `Read`.
 */
export type Call =
  | { readonly name: 'ibcmd'; readonly data: Uint8Array }
  | { readonly name: 'ibwrt'; readonly data: Uint8Array; readonly eoi: boolean }
  | { readonly name: 'ibrd'; readonly count: number; readonly eos: number; readonly ready?: boolean | undefined }
  | { readonly name: 'ibgts'; readonly value: number; readonly eos: number }
  | { readonly name: 'ibln'; readonly pad: number; readonly sad: number }
  | { readonly name: 'ibcac' | Setting; readonly value: number }
  | { readonly name: 'iblines' | 'ibloc' | 'ibonl' | 'ibrpp' | 'ibsic' | 'status' };

export type Setting = 'ibist' | 'ibpad' | 'ibppc' | 'ibrsc' | 'ibrsv' | 'ibsad' | 'ibsre';

interface Timed {
  /**
   * Milliseconds for the whole of it, or `Infinity`; the driver keeps this limit. With 0, a read takes what is ready:
   * it waits as briefly as the back end can while a ready talker still gets its first byte through.
   */
  readonly timeout: number;
}

/** Calls that run in order until one fails. At most one is an `ibrd`, and it comes last. */
export interface Job extends Timed {
  readonly calls: readonly Call[];
  /** Command bytes sent afterwards whatever happened, under a short limit of their own: the end of a serial poll. */
  readonly closing?: Uint8Array | undefined;
  /** Unless it fails, nobody looks at the board's state in the outcome's status word. */
  readonly ignoresState?: boolean | undefined;
}

export interface Write {
  readonly data: Uint8Array;
  readonly eoi: boolean;
}

export interface Read {
  /** The read ends after so many bytes, at EOI, or at `terminator`. What the talker has beyond that stays for the next. */
  readonly count: number;
  readonly terminator?: number | undefined;
  /** The terminator also counts with bit 7 set, where the back end can compare so. */
  readonly sevenBit?: boolean | undefined;
  /** The bytes are binary data, so a link that has no EOI must not take a line feed for one. */
  readonly binary?: boolean | undefined;
  /** The exchange before this one read from the same device, so it needs no addressing. */
  readonly resume?: boolean | undefined;
  /**
   * The talker should begin at once: it has shown that a reply is ready, or it is being serial polled. A back end may
   * then read in a cheaper way. The device may still be gone or stall, so the timeout and `Abort` hold as ever.
   */
  readonly ready?: boolean | undefined;
}

/** A device operation, addressing included. A transfer has a write, a read or both; `addresses` is never empty. */
export type Exchange = Timed &
  (
    | {
        readonly kind: 'transfer';
        readonly address: Address;
        readonly write?: Write | undefined;
        readonly read?: Read | undefined;
      }
    | {
        readonly kind: 'serialPoll';
        readonly address: Address;
        /** Only on a link that `pollsInRounds`: its place in a round, which the board ends with `END_OF_ROUND`. */
        readonly round?: 'first' | 'next' | undefined;
        /** The board is in search of a requester, and goes on until SRQI is clear. After other polls nobody looks at it. */
        readonly searching?: boolean | undefined;
      }
    | { readonly kind: 'clear' | 'trigger' | 'remote' | 'local'; readonly addresses: readonly Address[] }
  );

/** How a job or an exchange ended. */
export interface Outcome {
  /**
   * The status word afterwards: TIMO with a timeout (whose code is EABO), END if the read met EOI or its terminator, DCAS
   * only if a device clear aborted the transfer. After a serial poll, SRQI is clear only if SRQ is known to be released.
   */
  readonly ibsta: number;
  /** How many data bytes the listeners are known to have taken. */
  readonly sent: number;
  /** The bytes read, which the receiver may keep. A serial poll reads one. */
  readonly data: Uint8Array;
  /** Of the last call made: a setting's previous value, what `iblines`, `ibln` or `ibrpp` gave, or `ibcmd`'s count. */
  readonly value: number;
  /** The last byte read is known to have come with EOI. Most hardware cannot tell that from the terminator. */
  readonly eoi?: boolean | undefined;
  /** After a serial poll: the back end holds a reply that came too late for its read, so the device's MAV is clear. */
  readonly holdsReply?: boolean | undefined;
  /** The write may have stopped part-way, or the read may have lost bytes, although `sent` and `data` do not show it. */
  readonly uncertain?: boolean | undefined;
  readonly fault?: Fault | undefined;
}

/** Called exactly once, perhaps before the method that took it returns. The link is free for the next work by then. */
export type Done = (outcome: Outcome) => void;

/**
 * Ends or skips the read, which then fails with EABO and no TIMO. All calls before it still run. A write is ended only
 * if it is stalled and certain to have moved no byte. Harmless after the end.
 */
export type Abort = () => void;

/** An open back end. It is given one job or exchange at a time; the watching methods work alongside. */
export interface Link {
  readonly capabilities: Capabilities;
  /** What the adapter is, on one line for a bug report: its kind, and its model, firmware or library where it tells them. */
  readonly identity?: string | undefined;
  /** The board's own address as it is now. */
  readonly address: Address;
  /** Calls cost more than jobs here, so the polls in search of a requester share one SPE and one SPD. It needs `rawBus`. */
  readonly pollsInRounds?: boolean;
  /** Each `ibln` takes several round trips here, so a search tries `ALL_SAD` first, which rules an address out at once. */
  readonly probesSlowly?: boolean;
  /** A reply that comes just after a read has timed out may lose a byte, and so fails. The board's own reads wait longer. */
  readonly spoilsLateReplies?: boolean;
  /** The link has no EOI, and takes a line feed for a reply's end. A reader of bytes has to judge that for itself. */
  readonly guessesEnds?: boolean | undefined;
  /** `Status.DTAS` or `Status.DCAS`, once for each trigger or clear that the driver learns of. The board latches them. */
  readonly events$: Observable<number>;
  /** Trouble that belongs to no operation. The board subscribes as soon as it gets the link. */
  readonly warnings$: Observable<GpibError>;

  /** Carries out calls as the manual describes them. A job with a call that it cannot do is ECAP, before any of it runs. */
  perform(job: Job, done: Done): Abort;
  /** Only for adapters that carry out device operations themselves. For the others, `lower` makes a job. */
  exchange?(exchange: Exchange, done: Done): Abort;

  // Each of these is cold: a fresh sample, then changes (repeats do no harm), with no work done after the unsubscribe.
  // They fail with an ECAP `Fault` where there is nothing to see, and fall silent when the link is lost or closed.

  /** The status word, less ERR, TIMO, DTAS and DCAS. Only changes in `mask` matter; its DTAS and DCAS feed `events$`. */
  watchStatus(mask: number): Observable<number>;
  /** The `iblines` word. */
  watchLines(): Observable<number>;
  /**
   * The level of SRQ, whether or not the board is in charge. With `lastKnown` the first value need not be fresh: it may
   * be a release whose end will be told of, or a request that no poll has yet looked for.
   */
  watchSrq(lastKnown?: boolean): Observable<boolean>;

  /** Frees everything, also after a loss, and then calls back. No job is under way. */
  close(closed: () => void): void;
}
