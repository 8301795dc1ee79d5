import { proceduresOf } from './messages.js';

export const PORTMAP_PORT = 111;
export const MAX_PORT = 0xffff;
export const Protocol = { TCP: 6, UDP: 17 } as const;

export const MAPPING = { program: 'uint', version: 'uint', protocol: 'uint', port: 'uint' } as const;

const procedure = proceduresOf(100000, 2);

/** The portmapper, version 2 (RFC 1833). `dump` answers with a linked list, here one of a single mapping. */
export const Portmap = {
  set: procedure(1, MAPPING, { done: 'bool' }),
  unset: procedure(2, MAPPING, { done: 'bool' }),
  getPort: procedure(3, MAPPING, { port: 'uint' }),
  dump: procedure(4, {}, { present: 'bool', ...MAPPING, more: 'bool' }),
} as const;
