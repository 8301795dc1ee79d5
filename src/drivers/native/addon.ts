import { createRequire } from 'node:module';
import { type Either, tryCatch } from 'fp-ts/lib/Either.js';
import { nativeFile } from '../../support/package-files.js';

/** Stands for a number that could not be had, and for no error. */
export const NONE = -1;

/** The calls of a job, numbered as in native/addon/job.h. */
export const OPS = [
  'status',
  'ibcmd',
  'ibwrt',
  'ibrd',
  'readReady',
  'closing',
  'ibgts',
  'ibln',
  'ibcac',
  'ibist',
  'ibpad',
  'ibppc',
  'ibrsc',
  'ibrsv',
  'ibsad',
  'ibsre',
  'iblines',
  'ibloc',
  'ibonl',
  'ibrpp',
  'ibsic',
] as const;

export type Op = (typeof OPS)[number];

export interface Opening {
  /** Why the library did not load; empty if it did. */
  readonly problem: string;
  /** Only linux-gpib has one. */
  readonly version: string;
  /** An `iberr`, or `NONE`. */
  readonly error: number;
  /** With EDVR, the system's error number. */
  readonly systemError: number;
  /** The primary address in the low byte, and 0 or 96 to 126 above it. */
  readonly address: number;
  /** The `iblines` word, or `NONE`. */
  readonly lines: number;
  /** No thread can sleep until the status changes, so it is asked for at intervals. */
  readonly polled: boolean;
  /** Every call takes round trips to a USB adapter. */
  readonly costly: boolean;
  /** An 82357 or one of Keysight's boards, which cannot act as an instrument. */
  readonly controllerOnly: boolean;
  /** Automatic serial polling could not be turned off. */
  readonly autopolling: boolean;
}

/** What an open board tells, in the order in which it happened. */
export interface Receiver {
  /** Comes just before the `finished` of a job that failed. */
  failed(error: number, systemError: number, op: number, lost: boolean): void;
  finished(
    ibsta: number,
    sent: number,
    data: ArrayBuffer | undefined,
    value: number,
    eoi: boolean,
    uncertain: boolean,
    address: number,
  ): void;
  /** `lines` and `srq` (0 or 1) may be `NONE`. */
  sampled(serial: number, ibsta: number, lines: number, srq: number): void;
  /** DTAS, DCAS or both. */
  happened(events: number): void;
  lost(error: number, systemError: number): void;
  /** The last call, also after a failure to open. */
  closed(): void;
}

/** A board's threads. No method waits for the library. */
export interface Port {
  /** Three words a call: its number and two arguments. `bytes` holds what the calls send. All is copied. */
  submit(words: Int32Array, calls: number, bytes: Uint8Array, timeout: number): void;
  abort(): void;
  /** A new `serial` asks for a fresh sample, which then bears it. */
  watch(mask: number, lines: boolean, srq: boolean, serial: number): void;
  /** Keeps the process alive from now until `closed`. */
  keepAlive(): void;
  close(): void;
}

export interface Addon {
  /** Loads the library and tries each name; then, on linux-gpib, the index. With no names it only loads. */
  readonly Port: new (
    library: string,
    names: readonly string[],
    index: number,
    receiver: { opened(opening: Opening): void; closed(): void },
  ) => Port;
}

export const ADDON_FILE = nativeFile('rx_gpib.node');

export const loadAddon = (): Either<unknown, Addon> =>
  tryCatch(
    () => createRequire(import.meta.url)(ADDON_FILE) as Addon,
    (error) => error,
  );
