import { NO_BYTES } from '../ieee488/bytes.js';
import { Status } from '../ieee488/status.js';
import type { Abort, Fault, Outcome } from './contract.js';

export const NO_ABORT: Abort = () => undefined;

export const succeeded = (parts: Partial<Outcome> = {}): Outcome => ({
  ibsta: Status.CMPL,
  sent: 0,
  data: NO_BYTES,
  value: 0,
  ...parts,
});

export const failed = (fault: Fault, parts: Partial<Outcome> = {}): Outcome =>
  succeeded({ ...parts, ibsta: (parts.ibsta ?? Status.CMPL) | Status.ERR, fault });

export const timedOut = (parts: Partial<Outcome> = {}): Outcome =>
  failed({ code: 'EABO' }, { ...parts, ibsta: (parts.ibsta ?? Status.CMPL) | Status.TIMO });
