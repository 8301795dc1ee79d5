/// <reference lib="esnext.disposable" preserve="true" />
import type { Observable } from 'rxjs';
import type { Capabilities } from '../contract/contract.js';
import type { Address, AddressLike } from '../ieee488/address.js';
import type { GpibError } from '../ieee488/errors.js';
import type { BusLines } from '../ieee488/lines.js';
import type { StatusByte } from '../ieee488/status-byte.js';
import type { BoardStatus } from '../ieee488/status.js';
import type { BlockCodec, Codec } from '../scpi/codec.js';
import type {
  ByteOptions,
  ChunkOptions,
  DeviceOptions,
  ListenOptions,
  MessagesOptions,
  OperationOptions,
  SrqOptions,
  StatusOptions,
  TalkOptions,
} from './options.js';
import type { TraceEvent } from '../trace/event.js';

/** Bytes, or a Latin-1 string. */
export type Data = string | Uint8Array;

/** Whether the back end is there. An `'offline'` board reopens by itself. */
export type ConnectionState = 'opening' | 'online' | 'offline' | 'closed';

/** What one of the manual's calls emits. */
export interface CallResult<T = undefined> {
  /** The status word after the call. */
  readonly ibsta: number;
  /** How many bytes it moved. */
  readonly ibcnt: number;
  /** The bytes of `ibrd`, the answer of `iblines`, `ibln` or `ibrpp`, or a setting's previous value. */
  readonly value: T;
}

/** A device and its answer to a serial poll. */
export interface ServiceRequest {
  /** The device that was polled. */
  readonly address: Address;
  /** Its status byte. */
  readonly status: StatusByte;
}

/** One piece of a long reply. */
export interface Chunk {
  /** As they came: a block header and a terminator are among them. */
  readonly bytes: Uint8Array;
  /** The bytes received so far, these included. */
  readonly received: number;
  /** How many will come, less a final terminator, if a block header or the `length` option says so. */
  readonly total: number | undefined;
}

/** The manual's calls. A setting emits its previous value. Put an `ibcmd` and its transfer inside `exclusive`. */
export interface ManualCalls {
  /** Takes control by asserting ATN: after the byte under way if `synchronous`, else at once. */
  ibcac(synchronous: number | boolean): Observable<CallResult>;
  /** Sends interface messages, with ATN. */
  ibcmd(commands: Data): Observable<CallResult>;
  /** Sets the end-of-string byte and its `Eos` mode bits, for `ibrd` and `ibwrt`. */
  ibeos(word: number): Observable<CallResult<number>>;
  /** Sets whether `ibwrt` sends EOI with its last byte. */
  ibeot(on: number | boolean): Observable<CallResult<number>>;
  /** Releases ATN. With `shadowHandshake`, follows the transfer and holds the talker off after END. */
  ibgts(shadowHandshake: number | boolean): Observable<CallResult>;
  /** Sets the individual status bit, which answers a parallel poll. */
  ibist(on: number | boolean): Observable<CallResult<number>>;
  /** Samples the control lines; see `Line`. */
  iblines(): Observable<CallResult<number>>;
  /** Tests for a listener. `sad` is 96 to 126, `NO_SAD` or `ALL_SAD`. */
  ibln(pad: number, sad?: number): Observable<CallResult<boolean>>;
  /** Returns this board to local, unless it is locked out. */
  ibloc(): Observable<CallResult>;
  /** Restores the board's settings, or with 0 closes it for good. */
  ibonl(online: number | boolean): Observable<CallResult>;
  /** Sets the board's primary address. */
  ibpad(pad: number): Observable<CallResult<number>>;
  /** Sets this board's own answer to a parallel poll: a PPE or PPD byte, or 0 for none. */
  ibppc(configuration: number): Observable<CallResult<number>>;
  /** Reads until `count` bytes, EOI or the EOS byte. */
  ibrd(count: number): Observable<CallResult<Uint8Array>>;
  /** Conducts a parallel poll. */
  ibrpp(): Observable<CallResult<number>>;
  /** Requests or releases system control. */
  ibrsc(on: number | boolean): Observable<CallResult<number>>;
  /** Sets this board's status byte; bit 6 requests service. */
  ibrsv(statusByte: number): Observable<CallResult<number>>;
  /** Sets the board's secondary address: 96 to 126, or 0 for none. */
  ibsad(sad: number): Observable<CallResult<number>>;
  /** Sends Interface Clear, which puts this board in charge. */
  ibsic(): Observable<CallResult>;
  /** Asserts or releases REN. */
  ibsre(on: number | boolean): Observable<CallResult<number>>;
  /** Sets the time limit of these calls to a `Timeout` code. It starts as `T10s`. */
  ibtmo(code: number): Observable<CallResult<number>>;
  /** Waits for any `Status` bit in the mask, holding up no other call. With 0 it samples the status word. */
  ibwait(mask: number): Observable<CallResult>;
  /** Writes to the present listeners. */
  ibwrt(data: Data): Observable<CallResult>;
}

/** How a device answers a parallel poll. */
export interface ParallelPollResponse {
  /** The data line that it drives, 1 to 8. */
  readonly line: number;
  /** The value of its `ist` bit at which it does so. Default: true. */
  readonly sense?: boolean | undefined;
}

/** A device's answer to `*TST?`. */
export interface SelfTest {
  /** The device that tested itself. */
  readonly address: Address;
  /** 0 for a pass; otherwise the device's own code. */
  readonly result: number;
}

/**
 * The IEEE 488.2 routines that no `Device` method covers. An empty list of addresses is EARG.
 *
 * A request that `pollAll` or `findRequester` uses up still reaches `serviceRequests$`.
 */
export interface Routines {
  /**
   * The addresses that have a listener, among these primary addresses or all. It sends the devices no data.
   *
   * Each address but the board's own is tested for 1 s at most. Secondary addresses are tested only where the primary
   * is silent.
   */
  findListeners(primaries?: readonly number[]): Observable<Address[]>;
  /** Whether SRQ is asserted now. */
  testSrq(): Observable<boolean>;
  /** True as soon as SRQ is asserted, or false after `timeout` (default 3000 ms). It polls no device. */
  waitSrq(options?: Pick<OperationOptions, 'timeout'>): Observable<boolean>;
  /** Serial polls each device. */
  pollAll(addresses: readonly AddressLike[]): Observable<ServiceRequest[]>;
  /** Serial polls in order until a device is requesting service; ETAB if none is. */
  findRequester(addresses: readonly AddressLike[]): Observable<ServiceRequest>;
  /** Clears these devices at once (SDC), or with no list every device on the bus (DCL). */
  clearAll(addresses?: readonly AddressLike[]): Observable<undefined>;
  /** Triggers these devices with one GET. */
  triggerAll(addresses: readonly AddressLike[]): Observable<undefined>;
  /** Sends one message to these devices at once. */
  writeAll(addresses: readonly AddressLike[], message: Data, options?: OperationOptions): Observable<undefined>;
  /** Asserts REN, and addresses these devices so that they go remote. */
  remoteAll(addresses?: readonly AddressLike[]): Observable<undefined>;
  /** Returns these devices to local (GTL), or with no list releases REN, which also ends a lockout. */
  localAll(addresses?: readonly AddressLike[]): Observable<undefined>;
  /** Disables the Local key of every device (LLO), after putting these in remote. */
  lockout(addresses?: readonly AddressLike[]): Observable<undefined>;
  /** Tells a device how to answer `ibrpp`. */
  configureParallelPoll(address: AddressLike, response: ParallelPollResponse): Observable<undefined>;
  /** Stops these devices, or with no list all, from answering parallel polls. */
  unconfigureParallelPoll(addresses?: readonly AddressLike[]): Observable<undefined>;
  /** Makes another controller Controller-In-Charge. */
  passControl(address: AddressLike): Observable<undefined>;
  /** Asserts REN, sends IFC, clears every device, and sends `*RST` to these. */
  resetSystem(addresses: readonly AddressLike[], options?: OperationOptions): Observable<undefined>;
  /** Sends `*TST?` to these devices at once and collects the answers; `timeout` is for each. */
  testSystem(addresses: readonly AddressLike[], options?: OperationOptions): Observable<SelfTest[]>;
}

/** The board's state. Each stream is hot and shared, and completes when the board closes. */
export interface BoardStreams {
  /** The present status, then each change seen; a short pulse may be missed. */
  readonly status$: Observable<BoardStatus>;
  /** The present control lines, then each change seen. */
  readonly lines$: Observable<BusLines>;
  /** The level of SRQ. It polls no device. */
  readonly srq$: Observable<boolean>;
  /** Emits when this board is triggered. */
  readonly triggered$: Observable<undefined>;
  /** Emits when this board is cleared. */
  readonly cleared$: Observable<undefined>;
  /** The latest state of the link, then its changes. */
  readonly connection$: Observable<ConnectionState>;
  /** What the back end can do, once it is open. */
  readonly capabilities$: Observable<Capabilities>;
  /** Errors that belong to no operation, such as a stuck SRQ line. */
  readonly warnings$: Observable<GpibError>;
  /** Every operation, as it ends. */
  readonly trace$: Observable<TraceEvent>;
}

/**
 * A GPIB interface. Each method that returns an observable is an operation: it does nothing until subscribed, runs again
 * for each subscription, and emits exactly once and completes, or fails with a `GpibError`.
 */
export interface Board extends ManualCalls, Routines, BoardStreams {
  /**
   * Each request for service that a serial poll finds, among the devices opened with `device()`.
   *
   * While SRQ is asserted, the devices that someone waits for are polled first, and then the others. An address that
   * does not answer in 100 ms is left out for 0.5 s, doubling up to 8 s.
   */
  readonly serviceRequests$: Observable<ServiceRequest>;
  /** A handle for one instrument. It sends nothing. */
  device(address: AddressLike, options?: DeviceOptions): Device;
  /**
   * The messages that this board receives, as text less their termination: from a controller that addresses it or, if it
   * is in charge itself, from a talk-only device. It makes way for other operations, and drops a message that a clear cuts.
   */
  listen(options?: ListenOptions): Observable<string>;
  /** Sends a message when another controller reads this board. Emits true, or false if it sent a message or a clear first. */
  talk(message: Data, options?: TalkOptions): Observable<boolean>;
  /** Keeps every device and the bus for the body, which must use the handle passed in. Emits the body's last value. */
  exclusive<T>(body: (board: Board) => Observable<T>): Observable<T>;
  /**
   * Lets a write or poll under way finish, and fails every other operation and every pipeline under `ensure` with EDVR.
   * Then it waits for their clean-ups, and completes the streams. It never rejects.
   */
  close(): Promise<void>;
  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** An instrument. Its operations are cold, like a board's, and run in the order subscribed. */
export interface Device {
  /** Where it is on the bus. */
  readonly address: Address;
  /** The status byte of each of this device's requests for service. Up to 16 wait for the next subscriber. */
  readonly serviceRequests$: Observable<StatusByte>;

  /** Sends a message. A string gets the write termination; bytes go as they are. */
  write(message: Data, options?: OperationOptions): Observable<undefined>;
  /** Reads one whole message as text, less its termination. */
  read(options?: OperationOptions): Observable<string>;
  /** Reads one whole message and decodes it. */
  read<T>(codec: Codec<string, T>, options?: OperationOptions): Observable<T>;
  /** Reads one whole message as the bytes received. */
  readBytes(options?: ByteOptions): Observable<Uint8Array>;
  /** Writes and reads, with nothing between them on the bus. */
  query(command: Data, options?: OperationOptions): Observable<string>;
  /** Writes, reads and decodes the reply. */
  query<T>(command: Data, codec: Codec<string, T>, options?: OperationOptions): Observable<T>;
  /**
   * Writes, frees the bus, and reads when the device requests service for its reply.
   *
   * If the mask has bits of your own, the device is polled before the write, so that an earlier request reaches
   * `serviceRequests$`. A device that is too busy to tell its mask keeps the bus for 100 ms, and is then polled every
   * 20 ms. A device that finishes and does not request service has its mask read again next time, which mends a power
   * cycle, or also gets bit 6 of `*SRE`.
   *
   * With `ready`, the device is polled once before the write. Its request also reaches `serviceRequests$` if it has
   * another bit which is new, or which has come with a request before.
   */
  queryOnSrq(command: Data, options?: SrqOptions): Observable<string>;
  /** Writes, frees the bus, and reads and decodes when the device requests service for its reply. */
  queryOnSrq<T>(command: Data, codec: Codec<string, T>, options?: SrqOptions): Observable<T>;
  /** Writes, frees the bus, and reads binary data as `queryBlock` does when the device requests service for it. */
  // eslint-disable-next-line @typescript-eslint/unified-signatures
  queryOnSrq<T>(command: Data, codec: BlockCodec<T>, options?: SrqOptions): Observable<T>;
  /**
   * Sends the command and `*OPC`, frees the bus, and emits when the instrument has finished. It reads `*ESR?`.
   *
   * Other events in that register are reported on `warnings$`, but for the power-on bit of the very first reading. No
   * `*CLS` is sent. If an earlier `whenComplete` was given up, this one confirms its end with a second `*OPC`.
   */
  whenComplete(command: string, options?: SrqOptions): Observable<undefined>;
  /** Writes, and reads a binary block by its own length, whatever bytes it holds. */
  queryBlock<T>(command: Data, codec: Codec<Uint8Array, T>, options?: OperationOptions): Observable<T>;
  /** Reads one message and emits it piece by piece. `timeout` is for each piece, and there is no limit on length. */
  readChunks(options?: ChunkOptions): Observable<Chunk>;
  /** Writes, and emits the reply piece by piece, as `readChunks` does. */
  queryChunks(command: Data, options?: ChunkOptions): Observable<Chunk>;
  /** Emits several messages as text: so many, or until the device falls silent. `timeout` is for each. */
  readMessages(options: MessagesOptions): Observable<string>;
  /** Emits several messages, each decoded. */
  readMessages<T>(codec: Codec<string, T>, options: MessagesOptions): Observable<T>;
  /** Writes, and emits the messages that answer it, as `readMessages` does. */
  queryMessages(command: Data, options: MessagesOptions): Observable<string>;
  /** Writes, and emits the messages that answer it, each decoded. */
  queryMessages<T>(command: Data, codec: Codec<string, T>, options: MessagesOptions): Observable<T>;
  /** Reads the status byte. A request that it uses up still reaches `serviceRequests$`. */
  serialPoll(options?: OperationOptions): Observable<StatusByte>;
  /** Serial polls, with the bus free between, until all the bits of the mask are set, and emits that status byte. */
  waitForStatus(mask: number, options?: StatusOptions): Observable<StatusByte>;
  /** Sends Selected Device Clear. Some old instruments take that for a reset. */
  clear(options?: OperationOptions): Observable<undefined>;
  /** Sends Group Execute Trigger. */
  trigger(options?: OperationOptions): Observable<undefined>;
  /** Asserts REN and addresses the device, so that it goes remote. */
  remote(options?: OperationOptions): Observable<undefined>;
  /** Sends Go To Local. */
  local(options?: OperationOptions): Observable<undefined>;
  /** Keeps this device for the body, which must use the handle passed in. Emits the body's last value. */
  exclusive<T>(body: (device: Device) => Observable<T>): Observable<T>;
}
