import type { Fault } from '../../contract/contract.js';
import type { Remedy } from '../../ieee488/remedies.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';

/** Thrown to end a job or an exchange. */
export class Failure extends Error {
  readonly fault: Fault;
  /** The gateway's own error number, if that is the cause. */
  readonly error: number | undefined;

  constructor(fault: Fault, error?: number) {
    super(fault.reason ?? fault.code);
    this.fault = fault;
    this.error = error;
  }

  get timedOut(): boolean {
    return this.error === DeviceError.TIMEOUT || this.error === DeviceError.LOCKED;
  }
}

/** The server has not answered in time, but is not yet counted as lost. */
export class Unanswered extends Failure {
  constructor(
    host: string,
    /** The call went out, and may yet be carried out. */
    readonly sent: boolean,
  ) {
    const reason = `${host} is busy or out of reach: no answer came in time. Check whether another program is using it.`;
    super({ code: 'EDVR', reason, transient: true });
  }
}

export const incapable = (reason: string, remedy?: Remedy): Failure => new Failure({ code: 'ECAP', reason, remedy });

const FAULTS: Readonly<Record<number, Fault>> = {
  [DeviceError.NOT_ACCESSIBLE]: {
    code: 'EDVR',
    reason: 'The device cannot be reached (VXI-11 error 3). Check the address, the power and the cable.',
  },
  [DeviceError.PARAMETER]: {
    code: 'EARG',
    reason: 'A parameter was refused (VXI-11 error 5). Check the limits in the manual of the gateway or instrument.',
  },
  [DeviceError.NOT_SUPPORTED]: {
    code: 'ECAP',
    reason: 'This gateway or instrument does not offer that call.',
    remedy: 'capabilities',
  },
  [DeviceError.OUT_OF_RESOURCES]: {
    code: 'EDVR',
    reason: 'There is no room for another link (VXI-11 error 9). Close other programs that use the same host.',
    transient: true,
  },
  [DeviceError.LOCKED]: {
    code: 'EABO',
    reason: 'Another program kept its lock for the whole timeout. Wait, or close that program.',
    transient: true,
  },
  [DeviceError.TIMEOUT]: { code: 'EABO' },
  [DeviceError.IO]: {
    code: 'EDVR',
    reason: 'The transfer failed (VXI-11 error 17). Check the device, and whether another program uses it.',
  },
  [DeviceError.ABORTED]: { code: 'EABO', reason: 'The transfer was aborted.' },
};

export function gatewayFailure(error: number, cause?: unknown): Failure {
  const reason = `The answer was VXI-11 error ${error}. See the manual of the gateway or instrument.`;
  return new Failure({ ...(FAULTS[error] ?? { code: 'EDVR', reason }), cause }, error);
}

export const failedWith = (thrown: unknown, error: number): boolean =>
  thrown instanceof Failure && thrown.error === error;

export const messageOf = (thrown: unknown): string =>
  thrown instanceof AggregateError
    ? messageOf(thrown.errors[0])
    : thrown instanceof Error
      ? thrown.message
      : String(thrown);

export const asFailure = (thrown: unknown): Failure =>
  thrown instanceof Failure
    ? thrown
    : new Failure({
        code: 'EDVR',
        reason: `The call failed: ${messageOf(thrown)}. Check that the host speaks VXI-11 on that port.`,
        cause: thrown,
      });

export const NAME_ADVICE = "Check the interface's name in the target; an HP E2050 calls it hpib.";
