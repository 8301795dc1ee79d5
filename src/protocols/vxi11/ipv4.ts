import { isIPv4 } from 'node:net';

/** An IPv4 address as such, also where a socket on both families writes it as IPv6. */
export const plainAddress = (address = ''): string => address.replace(/^::ffff:(?=\d+\.)/i, '');

/** An address as `create_intr_chan` has it, which knows only IPv4. */
export const ipv4Number = (address: string): number | undefined =>
  isIPv4(address) ? address.split('.').reduce((value, part) => value * 256 + Number(part), 0) : undefined;
