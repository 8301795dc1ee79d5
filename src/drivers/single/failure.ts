import type { Fault } from '../../contract/contract.js';

/** Thrown to end an operation or an opening. Anything else that is thrown is EDVR. */
export class PortFailure extends Error implements Fault {
  readonly code: Fault['code'];
  readonly remedy: Fault['remedy'];
  readonly reason: string | undefined;
  readonly transient: boolean | undefined;

  constructor(
    { code, reason, remedy, transient, cause }: Fault,
    /** The time ran out, which sets TIMO. */
    readonly timedOut = false,
  ) {
    super(reason ?? code, { cause });
    this.code = code;
    this.reason = reason;
    this.remedy = remedy;
    this.transient = transient;
  }
}
