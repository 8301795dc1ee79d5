import type { Fault } from '../../contract/contract.js';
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

export const incapable = (reason: string): Failure => new Failure({ code: 'ECAP', reason });

const FAULTS: Readonly<Record<number, Fault>> = {
  [DeviceError.NOT_ACCESSIBLE]: {
    code: 'EDVR',
    reason: 'The gateway cannot reach the device (VXI-11 error 3). Check the address, the power and the cable.',
  },
  [DeviceError.PARAMETER]: {
    code: 'EARG',
    reason: "The gateway refused a parameter (VXI-11 error 5). Check the limits in the gateway's manual.",
  },
  [DeviceError.NOT_SUPPORTED]: {
    code: 'ECAP',
    reason: 'This gateway does not offer that call. See capabilities$ for what it can do.',
  },
  [DeviceError.OUT_OF_RESOURCES]: {
    code: 'EDVR',
    reason: 'The gateway has no room for another link (VXI-11 error 9). Close other programs that use it.',
    transient: true,
  },
  [DeviceError.LOCKED]: {
    code: 'EABO',
    reason: 'Another client of the gateway kept its lock for the whole timeout. Wait, or close that program.',
    transient: true,
  },
  [DeviceError.TIMEOUT]: { code: 'EABO' },
  [DeviceError.IO]: {
    code: 'EDVR',
    reason: 'The gateway reports an I/O error (VXI-11 error 17). Check the device, and whether another client uses it.',
  },
  [DeviceError.ABORTED]: { code: 'EABO', reason: 'The transfer was aborted.' },
};

export const gatewayFailure = (error: number): Failure =>
  new Failure(
    FAULTS[error] ?? { code: 'EDVR', reason: `The gateway answered with VXI-11 error ${error}. See its manual.` },
    error,
  );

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
        reason: `The gateway failed: ${messageOf(thrown)}. Check that it is a VXI-11 gateway.`,
        cause: thrown,
      });

export const NAME_ADVICE = "Check the interface's name in the target; an HP E2050 calls it hpib.";
