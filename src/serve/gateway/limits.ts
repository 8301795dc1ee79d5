import { MIN_RECEIVE_SIZE } from '../../protocols/vxi11/procedures.js';

/** What clients can make the gateway hold. Sizes are in bytes. */
export const LIMITS = {
  record: 64 * 1024,
  queuedCalls: 16,
  connections: 64,
  linksPerConnection: 32,
  links: 256,
  /** One write. With more, pyvisa-py 0.5 sends no END after a long message. */
  write: MIN_RECEIVE_SIZE,
  /** The answer to one read. The client reads again for the rest. */
  read: 2 ** 20,
  /** All the replies that are kept for their clients. */
  heldReplies: 64 * 2 ** 20,
  /** The interrupts that one client has not taken. */
  interruptBacklog: 16 * 1024,
} as const;
