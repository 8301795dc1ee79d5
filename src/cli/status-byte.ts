import type { ServiceRequest, StatusByte } from '../index.js';
import { showAddress } from './addresses.js';
import { hex } from './text.js';

const NAMED_BITS = ['rqs', 'esb', 'mav'] as const;

/** Such as `80 (0x50) RQS MAV`. */
export const showStatusByte = (status: StatusByte): string =>
  [
    `${status.byte} (${hex(status.byte)})`,
    ...NAMED_BITS.filter((bit) => status[bit]).map((bit) => bit.toUpperCase()),
  ].join(' ');

/** A poll's answer as `--json` gives it. */
export const pollRecord = ({ address, status }: ServiceRequest): object => ({
  address: showAddress(address),
  ...status,
});
