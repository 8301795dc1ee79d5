/**
 * Boards, devices, reply codecs and operators. Begin with `openBoard` or `openDevice`.
 *
 * @module rx-gpib
 */
export { type BoardOptions, openBoard } from './open.js';
export { openDevice, type OpenedDevice } from './open-device.js';
export type {
  Board,
  BoardStreams,
  CallResult,
  Chunk,
  ConnectionState,
  Data,
  Device,
  ManualCalls,
  ParallelPollResponse,
  Routines,
  SelfTest,
  ServiceRequest,
} from './board/api.js';
export type {
  ByteOptions,
  ChunkOptions,
  DeviceOptions,
  ListenOptions,
  MessagesOptions,
  OperationOptions,
  SrqOptions,
  StatusOptions,
  TalkOptions,
} from './board/options.js';
export type { Capabilities, Driver } from './contract/contract.js';
export type { TraceEvent, TraceStep } from './trace/event.js';

export { type Address, type AddressLike, ALL_SAD, NO_SAD } from './ieee488/address.js';
export { Eos } from './ieee488/eos.js';
export { type ErrorCode, type ErrorDetails, GpibError } from './ieee488/errors.js';
export type { Remedy } from './ieee488/remedies.js';
export { type BusLines, Line } from './ieee488/lines.js';
export { Command } from './ieee488/messages.js';
export { type BoardStatus, Status } from './ieee488/status.js';
export type { StatusByte } from './ieee488/status-byte.js';
export { Timeout } from './ieee488/timeouts.js';

export { DecodeError } from './scpi/decode.js';
export * as scpi from './scpi/index.js';

export { checkErrors } from './operators/check-errors.js';
export { drainErrors, type ErrorQueueOptions } from './operators/drain-errors.js';
export { ensure } from './operators/ensure.js';
export { InstrumentError } from './operators/instrument-error.js';
export { type ParallelPollChange, type ParallelPollOptions, parallelPolls } from './operators/parallel-polls.js';
export { ramp, type RampOptions } from './operators/ramp.js';
export { type RecordOptions, recordTrace } from './operators/record-trace.js';
export { type RetryOptions, retryTransient } from './operators/retry-transient.js';
export { type Sample, sampleEvery } from './operators/sample-every.js';
export { type Setting, setting, type SettingOptions } from './operators/setting.js';
export { toEither } from './operators/to-either.js';
export { type StableOptions, whenStable } from './operators/when-stable.js';
