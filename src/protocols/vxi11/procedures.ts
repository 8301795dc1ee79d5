import { proceduresOf } from '../rpc/messages.js';

const core = proceduresOf(0x0607af, 1);
const abort = proceduresOf(0x0607b0, 1);
const interrupt = proceduresOf(0x0607b1, 1);

const LINK = { lid: 'uint' } as const;
const GENERIC = { ...LINK, flags: 'uint', lockTimeout: 'uint', ioTimeout: 'uint' } as const;
const ERROR = { error: 'uint' } as const;

/** The core channel of VXI-11. Timeouts are in milliseconds. */
export const Core = {
  ping: core(0, {}, {}),
  createLink: core(
    10,
    { clientId: 'uint', lockDevice: 'bool', lockTimeout: 'uint', device: 'string' },
    { ...ERROR, lid: 'uint', abortPort: 'uint', maxRecvSize: 'uint' },
  ),
  write: core(
    11,
    { ...LINK, ioTimeout: 'uint', lockTimeout: 'uint', flags: 'uint', data: 'opaque' },
    { ...ERROR, size: 'uint' },
  ),
  read: core(
    12,
    { ...LINK, requestSize: 'uint', ioTimeout: 'uint', lockTimeout: 'uint', flags: 'uint', termChar: 'uint' },
    { ...ERROR, reason: 'uint', data: 'opaque' },
  ),
  readStb: core(13, GENERIC, { ...ERROR, stb: 'uint' }),
  trigger: core(14, GENERIC, ERROR),
  clear: core(15, GENERIC, ERROR),
  remote: core(16, GENERIC, ERROR),
  local: core(17, GENERIC, ERROR),
  lock: core(18, { ...LINK, flags: 'uint', lockTimeout: 'uint' }, ERROR),
  unlock: core(19, LINK, ERROR),
  enableSrq: core(20, { ...LINK, enable: 'bool', handle: 'opaque' }, ERROR),
  docmd: core(
    22,
    {
      ...LINK,
      flags: 'uint',
      ioTimeout: 'uint',
      lockTimeout: 'uint',
      cmd: 'uint',
      networkOrder: 'bool',
      dataSize: 'uint',
      data: 'opaque',
    },
    { ...ERROR, data: 'opaque' },
  ),
  destroyLink: core(23, LINK, ERROR),
  createInterruptChannel: core(
    25,
    { hostAddress: 'uint', hostPort: 'uint', program: 'uint', version: 'uint', family: 'uint' },
    ERROR,
  ),
  destroyInterruptChannel: core(26, {}, ERROR),
} as const;

/** Ends the call under way on a link. It has a connection of its own. */
export const DEVICE_ABORT = abort(1, LINK, ERROR);

/** The gateway's call to the client when SRQ is asserted. It needs no reply. */
export const DEVICE_INTERRUPT = interrupt(30, { handle: 'opaque' }, {});

export const Flag = { WAIT_LOCK: 0x01, END: 0x08, TERM_CHAR: 0x80 } as const;

/** Why a read ended. With none of these the gateway's buffer was full. */
export const Reason = { COUNT: 1, TERM_CHAR: 2, END: 4 } as const;

export const DeviceError = {
  NONE: 0,
  SYNTAX: 1,
  NOT_ACCESSIBLE: 3,
  INVALID_LINK: 4,
  PARAMETER: 5,
  NO_CHANNEL: 6,
  NOT_SUPPORTED: 8,
  OUT_OF_RESOURCES: 9,
  LOCKED: 11,
  NO_LOCK: 12,
  TIMEOUT: 15,
  IO: 17,
  INVALID_ADDRESS: 21,
  ABORTED: 23,
  CHANNEL_EXISTS: 29,
} as const;

export const TCP_FAMILY = 0;
export const MAX_HANDLE = 40;
/** Every gateway must take writes of this size. */
export const MIN_RECEIVE_SIZE = 1024;
