import { type Address, placeOf } from './address.js';
import { NO_BYTES } from './bytes.js';
import { REMEDIES, type Remedy } from './remedies.js';
import { Status } from './status.js';

/** The name of an NI-488 error. */
export type ErrorCode =
  | 'EDVR'
  | 'ECIC'
  | 'ENOL'
  | 'EADR'
  | 'EARG'
  | 'ESAC'
  | 'EABO'
  | 'ENEB'
  | 'EDMA'
  | 'EOIP'
  | 'ECAP'
  | 'EFSO'
  | 'EBUS'
  | 'ESTB'
  | 'ESRQ'
  | 'ETAB';

/** Each error's number, and its likely cause and remedy for when nothing more is known. */
export const ERRORS: Readonly<Record<ErrorCode, { iberr: number; reason: string; remedy?: Remedy }>> = {
  EDVR: { iberr: 0, reason: 'The driver or the link to the adapter failed. Run `rx-gpib doctor`.' },
  ECIC: { iberr: 1, reason: 'The board is not Controller-In-Charge. Call ibsic(), or wait until control is passed.' },
  ENOL: { iberr: 2, reason: 'No device is listening. Check the address, the power and the cable.' },
  EADR: { iberr: 3, reason: 'The board is not addressed as this call needs. Address it with ibcmd() first.' },
  EARG: { iberr: 4, reason: 'An argument is out of range. Check it against the documentation.' },
  ESAC: { iberr: 5, reason: 'The board is not System Controller. Call ibrsc(1) if no other board is.' },
  EABO: { iberr: 6, reason: 'The transfer was aborted. Check that the device is on and understood the command.' },
  ENEB: { iberr: 7, reason: 'There is no such board. Check its name and that it is plugged in and configured.' },
  EDMA: { iberr: 8, reason: "A DMA transfer failed. Turn DMA off in the board's configuration." },
  EOIP: { iberr: 10, reason: 'Another transfer is under way on this board. Wait for its end.' },
  ECAP: { iberr: 11, reason: 'This back end cannot do that.', remedy: 'capabilities' },
  EFSO: { iberr: 12, reason: 'A file could not be used. Check its path and permissions.' },
  EBUS: { iberr: 14, reason: 'No device accepted the command bytes. Check the cables, and that most devices are on.' },
  ESTB: { iberr: 15, reason: 'A service request was dropped unread. Subscribe to serviceRequests$.' },
  ESRQ: { iberr: 16, reason: 'SRQ stays asserted.', remedy: 'openRequester' },
  ETAB: { iberr: 20, reason: 'No device in the list was requesting service. Add the missing address.' },
};

export const errorCodeOf = (iberr: number): ErrorCode | undefined =>
  (Object.keys(ERRORS) as ErrorCode[]).find((code) => ERRORS[code].iberr === iberr);

/** What a `GpibError` is made from, besides its code. */
export interface ErrorDetails {
  /** What failed, as the message names it. */
  readonly operation?: string | undefined;
  /** The device concerned. */
  readonly address?: Address | undefined;
  /** The likely cause, as sentences, with any advice that `remedy` has no name for. */
  readonly reason?: string | undefined;
  /** What to do about it. Its sentence follows the reason. */
  readonly remedy?: Remedy | undefined;
  /** The status word; ERR is added. */
  readonly ibsta?: number | undefined;
  /** By default, the length of `data`. */
  readonly ibcnt?: number | undefined;
  /** The bytes read before the failure. */
  readonly data?: Uint8Array | undefined;
  /** By default, whether `ibsta` shows a timeout. */
  readonly transient?: boolean | undefined;
  /** The underlying error. */
  readonly cause?: unknown;
}

type Explanation = Pick<GpibError, 'operation' | 'reason' | 'remedy'>;

function explanationOf(code: ErrorCode, { operation = 'GPIB', reason, remedy }: ErrorDetails): Explanation {
  const usual = ERRORS[code];
  return reason === undefined
    ? { operation, reason: usual.reason, remedy: remedy ?? usual.remedy }
    : { operation, reason, remedy };
}

export function describeError(
  code: ErrorCode,
  operation: string,
  address: Address | undefined,
  reason: string,
  advice: string | undefined,
): string {
  const place = address ? ` at ${placeOf(address)}` : '';
  return `${operation}${place} failed with ${code}: ${reason}${advice ? ` ${advice}` : ''}`;
}

/** How an operation fails. The message names the operation, the address, the likely cause and the remedy. */
export class GpibError extends Error {
  /** Always `'GpibError'`. */
  override readonly name = 'GpibError';
  /** The error's NI-488 name, such as `'ENOL'`. */
  readonly code: ErrorCode;
  /** The error's NI-488 number. */
  readonly iberr: number;
  /** The status word, with ERR set. */
  readonly ibsta: number;
  /** How many bytes the failed transfer moved. */
  readonly ibcnt: number;
  /** The bytes read before the failure. */
  readonly data: Uint8Array;
  /** The device concerned, if there is one. */
  readonly address: Address | undefined;
  /** Whether trying again is safe and may help: true after a timeout or a lost link. */
  readonly transient: boolean;
  readonly #explanation: Explanation;

  constructor(code: ErrorCode, details: ErrorDetails = {}) {
    const { operation, reason, remedy } = explanationOf(code, details);
    super(
      describeError(code, operation, details.address, reason, remedy && REMEDIES[remedy]),
      details.cause === undefined ? undefined : { cause: details.cause },
    );
    this.#explanation = { operation, reason, remedy };
    this.code = code;
    this.iberr = ERRORS[code].iberr;
    this.ibsta = (details.ibsta ?? Status.CMPL) | Status.ERR;
    this.data = details.data ?? NO_BYTES;
    this.ibcnt = details.ibcnt ?? this.data.length;
    this.address = details.address;
    this.transient = details.transient ?? (this.ibsta & Status.TIMO) !== 0;
  }

  /** What failed, such as `'query'`. */
  get operation(): string {
    return this.#explanation.operation;
  }

  /** The message's account of the cause, without `remedy`. */
  get reason(): string {
    return this.#explanation.reason;
  }

  /** What to do about it, where that is to call a method or to set an option. */
  get remedy(): Remedy | undefined {
    return this.#explanation.remedy;
  }
}

/** Gives an error that was made with no address the one that it concerns. */
export function atAddress(error: GpibError, address: Address): GpibError {
  const { code, operation, reason, remedy } = error;
  const message = describeError(code, operation, address, reason, remedy && REMEDIES[remedy]);
  return Object.assign(error, { address, message });
}

export const badArgument = (operation: string, reason: string, address?: Address): GpibError =>
  new GpibError('EARG', { operation, reason, address });
