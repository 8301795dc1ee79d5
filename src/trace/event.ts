import type { Address } from '../ieee488/address.js';
import type { ErrorCode } from '../ieee488/errors.js';

/** One use of the bus within an operation. */
export interface TraceStep {
  /** `'calls'` is one or more of the manual's calls; the others are addressed to a device. */
  readonly kind: 'transfer' | 'serialPoll' | 'clear' | 'trigger' | 'remote' | 'local' | 'calls';
  /** It rises with each step, and so orders those of operations that overlap. */
  readonly order: number;
  /** When it began, in milliseconds on the RxJS clock: since 1970, or the frame in marble time. */
  readonly time: number;
  /** Milliseconds for which it had the bus. */
  readonly duration: number;
  /** The devices that it addressed. */
  readonly addresses: readonly Address[];
  /** The interface messages of `'calls'`. */
  readonly commands: Uint8Array;
  /** The data bytes that the listeners took. */
  readonly sent: Uint8Array;
  /** The bytes read. A serial poll reads the status byte. */
  readonly received: Uint8Array;
  /** Whether the read met EOI or its terminator. */
  readonly end: boolean;
  /** How it ended. A read that was cut short is EABO. */
  readonly outcome: 'ok' | ErrorCode;
}

/** One operation that has ended. `readChunks` and `queryChunks` give one for each piece. */
export interface TraceEvent {
  /** The method's name, or `'srqPoll'` for a serial poll that the board made because of SRQ. */
  readonly operation: string;
  /** When it got the bus, or ended without it, in milliseconds on the RxJS clock. */
  readonly time: number;
  /** Milliseconds from `time` to its end. */
  readonly duration: number;
  /** The device, if it concerned just one. */
  readonly address: Address | undefined;
  /** The user's message or command bytes, as far as they went out. */
  readonly sent: Uint8Array;
  /** The reply or status byte, as far as it came. */
  readonly received: Uint8Array;
  /** How it ended; `'cancelled'` is an unsubscribe. */
  readonly outcome: 'ok' | 'cancelled' | 'DecodeError' | ErrorCode;
  /** The error's message. */
  readonly error: string | undefined;
  /** All its bus traffic, the housekeeping included. */
  readonly steps: readonly TraceStep[];
}
