import type * as t from 'io-ts';
import { map, type Observable } from 'rxjs';
import { checkOptions, checkValue, show, text } from '../../support/check.js';
import { badArgument } from '../../ieee488/errors.js';
import { type Codec, isBinaryCodec, isCodec } from '../../scpi/codec.js';
import { decodeReply } from '../../scpi/decode.js';
import type { Chunk, Device } from '../api.js';
import { checkAddress, checkMessage } from '../arguments.js';
import { exclusive } from '../exclusive.js';
import { register } from '../handles.js';
import { coldOperation, type Plan } from '../cold-operation.js';
import {
  BYTE_OPTIONS,
  CHUNK_OPTIONS,
  DEFAULTS,
  DEVICE_OPTIONS,
  MAX_TRANSFER,
  MESSAGES_OPTIONS,
  OPERATION_OPTIONS,
  type Settings,
  SRQ_OPTIONS,
  STATUS_OPTIONS,
} from '../options.js';
import { mapResult, type Procedure } from '../runtime/task.js';
import type { Scope } from '../scope.js';
import { readStatusByte } from '../srq/serial-poll.js';
import { serviceRequests } from '../srq/service-requests.js';
import { queryOnSrq, whenComplete } from '../srq/srq-operations.js';
import { waitForStatus } from '../srq/wait-for-status.js';
import { collectBlocks, receiveBlock, receiveBytes, receiveChunks } from './blocks.js';
import { receiveBurst } from './bursts.js';
import { addressedCommand, plainQuery, read, textOf, write } from './messages.js';
import { type AddressedCommand, Dialogue } from './dialogue.js';
import type { DeviceState } from './state.js';

type Steps<T> = (dialogue: Dialogue, emit: (value: T) => void) => Procedure<T | undefined>;

/** What sets a kind of operation apart, besides its steps. */
interface Kind extends Pick<Plan<unknown>, 'claim' | 'emits'> {
  readonly options: t.Props;
}

const IN_TURN: Kind = { options: OPERATION_OPTIONS, claim: 'turn' };
const MODE: Kind = { options: OPERATION_OPTIONS, claim: 'mode' };
const OVERTAKING: Kind = { options: OPERATION_OPTIONS, claim: 'overtaking' };
const ON_SRQ: Kind = { options: SRQ_OPTIONS, claim: 'turn' };
const BY_POLLS: Kind = { options: STATUS_OPTIONS, claim: 'turn' };
const AS_BYTES: Kind = { options: BYTE_OPTIONS, claim: 'turn' };
const IN_MESSAGES: Kind = { options: MESSAGES_OPTIONS, claim: 'turn', emits: 'pieces' };
const IN_CHUNKS: Kind = { options: CHUNK_OPTIONS, claim: 'turn', emits: 'pieces' };

function* banningPolls<T>({ device }: Dialogue, steps: Procedure<T>): Procedure<T> {
  device.pollBans++;
  try {
    return yield* steps;
  } finally {
    device.pollBans--;
  }
}

/** The command and `*OPC` as one message, so that nothing can come between them. */
function withCompletion(given: string): string {
  if (/#\d/.test(given)) return `${given};*OPC`;
  let end = given.length;
  while (end > 0 && ' \t\r\n;'.includes(given.charAt(end - 1))) end--;
  return end === 0 ? '*OPC' : `${given.slice(0, end)};*OPC`;
}

const blockOnSrq: typeof receiveBlock = (dialogue, query, codec) =>
  queryOnSrq(dialogue, query, (reply) => collectBlocks(reply, dialogue.settings.readTermination, codec));

function deviceHandle(scope: Scope, device: DeviceState, defaults: Settings): Device {
  const { address } = device;
  const devices = [device];

  const operation = <T>(
    name: string,
    kind: Kind,
    options: unknown,
    check: (settings: Settings) => Steps<T>,
  ): Observable<T> =>
    coldOperation(scope, name, address, (): Plan<T> => {
      const settings = options === undefined ? defaults : { ...defaults, ...checkOptions(name, kind.options, options) };
      const steps = check(settings);
      return {
        claim: kind.claim,
        emits: kind.emits,
        devices,
        run: (running, emit) => {
          const dialogue = new Dialogue(running, device, settings);
          return settings.poll ? steps(dialogue, emit) : banningPolls(dialogue, steps(dialogue, emit));
        },
      };
    });

  /** An operation that gives text, and whose last arguments are a codec, options, both or neither. */
  function decoding(
    name: string,
    kind: Kind,
    [first, second]: unknown[],
    check: (settings: Settings, decode: (bytes: Uint8Array) => never) => Steps<never>,
  ): Observable<never> {
    const codec = isCodec(first) ? (first as Codec<string, never>) : undefined;
    return operation(name, kind, codec || first === undefined ? second : first, (settings) => {
      if (!codec && first !== undefined && second !== undefined) throw notACodec(name, first);
      if (isBinaryCodec(codec)) throw badArgument(name, 'That is the codec of a block. Use queryBlock().');
      return check(settings, (bytes) => {
        const reply = textOf(bytes, settings.readTermination);
        return codec ? decodeReply(codec, reply, { operation: name, address }) : (reply as never);
      });
    });
  }

  const querying = (
    name: string,
    kind: Kind,
    command: unknown,
    rest: unknown[],
    steps: typeof queryOnSrq,
  ): Observable<never> =>
    decoding(name, kind, rest, ({ writeTermination }, decode) => {
      const query = checkMessage(name, command, writeTermination);
      return (dialogue) => mapResult(steps(dialogue, query), decode);
    });

  const binary = (
    name: string,
    kind: Kind,
    command: unknown,
    [codec, options]: unknown[],
    steps: typeof receiveBlock,
  ): Observable<never> =>
    operation(name, kind, options, ({ writeTermination }) => {
      const query = checkMessage(name, command, writeTermination);
      if (!isCodec(codec)) throw notACodec(name, codec);
      const decode = (bytes: Uint8Array): never =>
        decodeReply(codec as Codec<Uint8Array, never>, bytes, { operation: name, address });
      return (dialogue) => mapResult(steps(dialogue, query, codec), decode);
    });

  const burst = (
    name: string,
    rest: unknown[],
    query: (settings: Settings) => Uint8Array | undefined,
  ): Observable<never> =>
    decoding(name, IN_MESSAGES, rest, (settings, decode) => {
      if (settings.count === undefined && settings.silence === undefined)
        throw badArgument(name, 'Nothing says when to stop. Give the option count, silence or both.');
      const message = query(settings);
      return (dialogue, emit) => receiveBurst(dialogue, message, (bytes) => emit(decode(bytes)));
    });

  const chunks = (
    name: string,
    options: unknown,
    query: (settings: Settings) => Uint8Array | undefined,
  ): Observable<Chunk> =>
    operation<Chunk>(name, IN_CHUNKS, options, (settings) => {
      const message = query(settings);
      return ({ operation: running }, emit) =>
        receiveChunks(new Dialogue(running, device, { ...settings, maxLength: MAX_TRANSFER }), message, emit);
    });

  const command =
    (name: AddressedCommand, kind: Kind): Device['clear'] =>
    (options) =>
      operation<undefined>(name, kind, options, () => (dialogue) => addressedCommand(dialogue, name));

  const withScope = (inner: Scope): Device => deviceHandle(inner, device, defaults);
  const handle: Device = {
    address,
    serviceRequests$: serviceRequests(scope, device).pipe(map(({ status }) => status)),
    write: (data, options) =>
      operation<undefined>('write', IN_TURN, options, ({ writeTermination }) => {
        const message = checkMessage('write', data, writeTermination);
        return (dialogue) => write(dialogue, message);
      }),
    read: (...rest: unknown[]) =>
      decoding('read', IN_TURN, rest, (_, decode) => (dialogue) => mapResult(read(dialogue), decode)),
    readBytes: (options) => operation<Uint8Array>('readBytes', AS_BYTES, options, () => receiveBytes),
    query: (data: unknown, ...rest: unknown[]) => querying('query', IN_TURN, data, rest, plainQuery),
    queryOnSrq: (data: unknown, ...rest: unknown[]) =>
      isBinaryCodec(rest[0])
        ? binary('queryOnSrq', ON_SRQ, data, rest, blockOnSrq)
        : querying('queryOnSrq', ON_SRQ, data, rest, queryOnSrq),
    whenComplete: (data, options) =>
      operation<undefined>('whenComplete', ON_SRQ, options, ({ writeTermination, ready }) => {
        const given = checkValue('whenComplete', 'The command', text, data);
        const message = checkMessage('whenComplete', ready ? given : withCompletion(given), writeTermination);
        return (dialogue) => whenComplete(dialogue, message);
      }),
    queryBlock: (data: unknown, ...rest: unknown[]) => binary('queryBlock', IN_TURN, data, rest, receiveBlock),
    readChunks: (options) => chunks('readChunks', options, () => undefined),
    queryChunks: (data, options) =>
      chunks('queryChunks', options, ({ writeTermination }) => checkMessage('queryChunks', data, writeTermination)),
    readMessages: (...rest: unknown[]) => burst('readMessages', rest, () => undefined),
    queryMessages: (data: unknown, ...rest: unknown[]) =>
      burst('queryMessages', rest, ({ writeTermination }) => checkMessage('queryMessages', data, writeTermination)),
    serialPoll: (options) =>
      operation('serialPoll', OVERTAKING, options, () => (dialogue) => readStatusByte(dialogue.operation, device)),
    waitForStatus: (mask, options) =>
      operation('waitForStatus', BY_POLLS, options, () => {
        const bits = checkValue('waitForStatus', 'The mask', SRQ_OPTIONS.ready, mask);
        return (dialogue) => waitForStatus(dialogue, bits);
      }),
    clear: command('clear', OVERTAKING),
    trigger: command('trigger', OVERTAKING),
    remote: command('remote', MODE),
    local: command('local', MODE),
    exclusive: (body) => exclusive(scope, device, withScope, body),
  };
  return register(handle, { scope, device, withScope });
}

const notACodec = (name: string, value: unknown): Error =>
  badArgument(name, `${show(value)} is not a codec. Pass one such as scpi.number, before the options.`);

export function openDevice(scope: Scope, address: unknown, options: unknown): Device {
  const checked = checkAddress('device', address, scope.core);
  const { localOnClose = false, poll = true, ...given } = checkOptions('device', DEVICE_OPTIONS, options);
  const device = scope.core.devices.at(checked);
  device.opened = true;
  device.localOnClose ||= localOnClose;
  if (!poll) device.pollBans++;
  return deviceHandle(scope, device, { ...DEFAULTS, ...given });
}
