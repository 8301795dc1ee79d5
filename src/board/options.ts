import { accepting, delay, flag, integer, MAX_DELAY, oneOf, timeLimit } from '../support/check.js';

/** Options for one operation. Those not given come from the device. */
export interface OperationOptions {
  /** Milliseconds from when the operation gets the bus, or `Infinity`. It covers a wait for SRQ too. Default: 3000. */
  readonly timeout?: number | undefined;
  /** Added to a message that is a string. Default: `'\n'`. */
  readonly writeTermination?: string | undefined;
  /** What ends a reply, besides EOI. Default: nothing. */
  readonly readTermination?: string | undefined;
  /** Whether a message's last byte goes with EOI. Default: true. */
  readonly eoi?: boolean | undefined;
  /** Milliseconds between a query's write and its read. Default: 0. */
  readonly delay?: number | undefined;
  /** Milliseconds that the device is left alone before this operation, with the bus free for others. Default: 0. */
  readonly pace?: number | undefined;
  /** The longest reply in bytes; a longer one is an error. Default: 64 MiB. */
  readonly maxLength?: number | undefined;
  /** After an abandoned query: drop its reply (`'drain'`, the default), send SDC (`'clear'`), or do nothing. */
  readonly recover?: 'drain' | 'clear' | 'none' | undefined;
  /** False, on any handle: this address is never serial polled unasked. */
  readonly poll?: boolean | undefined;
  /**
   * `queryOnSrq` and `whenComplete` leave their bit in the device's mask for the next of their kind. It is taken out
   * before any other message, after 5 s without use, at `close()` and before the process ends by itself. Default: false.
   */
  readonly keepMask?: boolean | undefined;
}

/** Options for a device: the defaults of its operations, and what happens at the end. */
export interface DeviceOptions extends OperationOptions {
  /** Whether `board.close()` sends the device Go To Local, if it was used. Default: false. */
  readonly localOnClose?: boolean | undefined;
}

/** Options for `queryOnSrq` and `whenComplete`. */
export interface SrqOptions extends OperationOptions {
  /** For a device older than IEEE 488.2: touch no register, add no `*OPC`, and wait for a request with all these status bits. */
  readonly ready?: number | undefined;
}

/** Options for `readBytes`. */
export interface ByteOptions extends OperationOptions {
  /** True: `readTermination` ends the reply wherever it stands. By default it does not end what looks like binary data. */
  readonly text?: boolean | undefined;
}

/** Options for `readMessages` and `queryMessages`. Give `count`, `silence` or both. */
export interface MessagesOptions extends OperationOptions {
  /** Stop after so many messages. */
  readonly count?: number | undefined;
  /** Stop when the device has begun to answer and then sends nothing for so many milliseconds. */
  readonly silence?: number | undefined;
}

/** Options for `readChunks` and `queryChunks`. */
export interface ChunkOptions extends ByteOptions {
  /** The most bytes in one piece. Default: 64 KiB. */
  readonly chunkSize?: number | undefined;
  /** Stop after so many bytes, for data with no header or a talker that marks no end. */
  readonly length?: number | undefined;
}

/** Options for `waitForStatus`. */
export interface StatusOptions extends Pick<OperationOptions, 'timeout'> {
  /** Milliseconds between two serial polls. Default: 20. */
  readonly every?: number | undefined;
}

/** Options for `board.listen`. */
export type ListenOptions = Pick<OperationOptions, 'readTermination' | 'maxLength'>;

/** Options for `board.talk`. */
export type TalkOptions = Pick<OperationOptions, 'writeTermination' | 'eoi'>;

type Complete<T> = { readonly [K in keyof T]-?: Exclude<T[K], undefined> };

/** The options in force for one operation. */
export type Settings = Complete<OperationOptions> &
  Omit<SrqOptions & ChunkOptions & MessagesOptions & StatusOptions, keyof OperationOptions>;

export const MAX_TRANSFER = 2 ** 31 - 1;

export const DEFAULTS: Settings = {
  timeout: 3000,
  writeTermination: '\n',
  readTermination: '',
  eoi: true,
  delay: 0,
  pace: 0,
  maxLength: 64 * 2 ** 20,
  recover: 'drain',
  poll: true,
  keepMask: false,
};

export const BEYOND_LATIN1 = /[\u0100-\uffff]/;

const latin1 = accepting(
  'a Latin-1 string',
  (value): value is string => typeof value === 'string' && !BEYOND_LATIN1.test(value),
);

export const OPERATION_OPTIONS = {
  timeout: timeLimit,
  writeTermination: latin1,
  readTermination: latin1,
  eoi: flag,
  delay,
  pace: delay,
  maxLength: integer(1, MAX_TRANSFER),
  recover: oneOf('drain', 'clear', 'none'),
  poll: flag,
  keepMask: flag,
};
export const DEVICE_OPTIONS = { ...OPERATION_OPTIONS, localOnClose: flag };
export const SRQ_OPTIONS = { ...OPERATION_OPTIONS, ready: integer(1, 0xff) };
export const STATUS_OPTIONS = { timeout: timeLimit, every: integer(1, MAX_DELAY) };
export const BYTE_OPTIONS = { ...OPERATION_OPTIONS, text: flag };
export const MESSAGES_OPTIONS = {
  ...OPERATION_OPTIONS,
  count: integer(1, Number.MAX_SAFE_INTEGER),
  silence: integer(1, MAX_DELAY),
};
export const CHUNK_OPTIONS = {
  ...BYTE_OPTIONS,
  chunkSize: integer(1, MAX_TRANSFER),
  length: integer(1, Number.MAX_SAFE_INTEGER),
};
