import type * as t from 'io-ts';
import type { Observable } from 'rxjs';
import { checkOptions, checkValue, flag, integer, show, timeLimit } from '../driver/check.js';
import type { Call, Link } from '../driver/contract.js';
import { commands, receiveSetup, sendSetup } from '../driver/lower.js';
import { type Address, MAX_ADDRESS } from '../ieee488/address.js';
import { toBytes } from '../ieee488/bytes.js';
import { badArgument } from '../ieee488/errors.js';
import { Command } from '../ieee488/messages.js';
import { decodeReply } from '../scpi/decode.js';
import { number } from '../scpi/number.js';
import type { Routines, SelfTest, ServiceRequest } from './api.js';
import { checkAddress, checkMessage } from './arguments.js';
import { textOf, noteWritten } from './device/messages.js';
import { beforeQuery, beforeWrite } from './device/recovery.js';
import { Reply } from './device/reply.js';
import { Session } from './device/session.js';
import type { DeviceState } from './device/state.js';
import { findListeners } from './find-listeners.js';
import { operate, type Plan } from './operate.js';
import type { Operation } from './operation.js';
import { DEFAULTS, OPERATION_OPTIONS, type Settings } from './options.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';
import { readStatusByte } from './srq/serial-poll.js';
import { srqAsserted } from './waits.js';

const { DCL, LLO, PPC, PPD, PPU, TCT } = Command;
const REN_ON: Call = { name: 'ibsre', value: 1 };
const REN_OFF: Call = { name: 'ibsre', value: 0 };

const addressesOf = (devices: readonly DeviceState[]): Address[] => devices.map(({ address }) => address);

function checkList<T>(name: string, list: unknown, check: (item: unknown) => T): T[] {
  if (Array.isArray(list) && list.length > 0) return [...new Set(Array.from(list, check))];
  throw badArgument(name, `The list must be an array of one or more addresses, not ${show(list)}.`);
}

/** Makes calls, which may need the board's address, on behalf of these devices. */
function* perform(
  operation: Operation,
  devices: readonly DeviceState[],
  calls: (link: Link) => Call[],
): Procedure<undefined> {
  const link = yield* operation.takeCharge();
  operation.check(yield* operation.perform({ calls: calls(link), timeout: operation.timeout }, addressesOf(devices)));
  return undefined;
}

/** Addresses these devices to listen, and sends them command bytes. */
const tell = (operation: Operation, devices: readonly DeviceState[], ...bytes: number[]): Procedure<undefined> =>
  perform(operation, devices, (link) => [commands(...sendSetup(link.address, addressesOf(devices)), ...bytes)]);

function* exchange(
  operation: Operation,
  kind: 'clear' | 'trigger' | 'remote' | 'local',
  devices: readonly DeviceState[],
): Procedure<undefined> {
  yield* operation.takeCharge();
  operation.check(yield* operation.exchange({ kind, addresses: addressesOf(devices), timeout: operation.timeout }));
  if (kind === 'clear') for (const device of devices) device.cleared();
  return undefined;
}

function* clearEveryDevice(operation: Operation, ...before: Call[]): Procedure<undefined> {
  yield* perform(operation, [], () => [...before, commands(DCL)]);
  for (const device of operation.core.devices.values()) device.cleared();
  return undefined;
}

/** Sends one message to several devices, each of which is then told what happened. */
function* broadcast(sessions: readonly Session[], data: Uint8Array): Procedure<undefined> {
  const [{ operation, settings }] = sessions as [Session];
  const addresses = addressesOf(sessions.map(({ device }) => device));
  const link = yield* operation.takeCharge();
  const calls: Call[] = [commands(...sendSetup(link.address, addresses)), { name: 'ibwrt', data, eoi: settings.eoi }];
  const outcome = yield* operation.perform({ calls, timeout: operation.timeout }, addresses);
  operation.recorder?.carried(data.subarray(0, outcome.sent));
  for (const session of sessions) {
    noteWritten(session.device);
    session.noteHalfMessage(data, outcome);
  }
  sessions[0]?.checkWrite(data, outcome);
  operation.check(outcome);
  return undefined;
}

function* writeAll(sessions: readonly Session[], data: Uint8Array): Procedure<undefined> {
  for (const session of sessions) yield* beforeWrite(session);
  return yield* broadcast(sessions, data);
}

function* testSystem(sessions: readonly Session[], query: Uint8Array): Procedure<SelfTest[]> {
  for (const session of sessions) yield* beforeQuery(session, query);
  yield* broadcast(sessions, query);
  for (const session of sessions) {
    session.owe(query, session.settings.readTermination);
    session.device.written = false;
  }
  const results: SelfTest[] = [];
  for (const session of sessions) {
    const { operation, device, settings } = session;
    operation.address = device.address;
    operation.resetClock();
    const reply = textOf(yield* new Reply(session).readRest(), settings.readTermination);
    results.push({
      address: device.address,
      result: decodeReply(number, reply, { operation: operation.name, address: device.address }),
    });
  }
  return results;
}

/** Polls in order, up to the first requester if `untilRequest`. */
function* pollInOrder(
  operation: Operation,
  devices: readonly DeviceState[],
  untilRequest = false,
): Procedure<ServiceRequest[]> {
  const answers: ServiceRequest[] = [];
  for (const device of devices) {
    const status = yield* readStatusByte(operation, device);
    answers.push({ address: device.address, status });
    if (untilRequest && status.rqs) break;
  }
  return answers;
}

export function routines(scope: Scope): Routines {
  const { core } = scope;
  const plain = <T>(name: string, plan: () => Plan<T>): Observable<T> => operate(scope, name, undefined, plan);

  /** A routine on listed devices. `check` sees to the other arguments. */
  const onDevices = <T>(
    name: string,
    list: unknown,
    claim: 'turn' | 'overtaking',
    check: (devices: DeviceState[]) => (operation: Operation) => Procedure<T>,
  ): Observable<T> =>
    plain(name, () => {
      const devices = checkList(name, list, (address) => core.deviceAt(checkAddress(name, address)));
      return { claim, devices, run: check(devices) };
    });

  /** A routine that reaches every device, so it takes its turn with all that the board knows at the time. */
  const onEveryDevice = (claim: 'turn' | 'overtaking', run: Plan<undefined>['run']): Plan<undefined> => ({
    claim,
    get devices() {
      return [...core.devices.values()];
    },
    run,
  });

  const settingsFor = (name: string, options: unknown): Settings => ({
    ...DEFAULTS,
    ...checkOptions(name, OPERATION_OPTIONS, options),
  });
  const sessionsFor = (operation: Operation, devices: DeviceState[], settings: Settings): Session[] =>
    devices.map((device) => new Session(operation, device, settings));

  /** A routine whose list may be left out, to make `calls` that concern the whole bus. */
  const listOrAll =
    (name: string, calls: Call[], steps: (operation: Operation, devices: DeviceState[]) => Procedure<undefined>) =>
    (list: unknown): Observable<undefined> =>
      list === undefined
        ? plain(name, () => onEveryDevice('turn', (operation) => perform(operation, [], () => calls)))
        : onDevices(name, list, 'turn', (devices) => (operation) => steps(operation, devices));

  return {
    findListeners: (primaries) =>
      plain('findListeners', () => {
        const primary: t.Type<number> = integer(0, MAX_ADDRESS);
        const all = Array.from({ length: MAX_ADDRESS + 1 }, (_, pad) => pad);
        const pads = checkList('findListeners', primaries === undefined ? all : primaries, (pad) =>
          checkValue('findListeners', 'Each address', primary, pad),
        );
        return { run: (operation) => findListeners(operation, pads) };
      }),
    testSrq: () => plain('testSrq', () => ({ detached: true, run: (operation) => srqAsserted(operation) })),
    waitSrq: (options) =>
      plain('waitSrq', () => {
        const { timeout = DEFAULTS.timeout } = checkOptions('waitSrq', { timeout: timeLimit }, options);
        return { detached: true, run: (operation) => srqAsserted(operation, timeout) };
      }),
    pollAll: (list) =>
      onDevices('pollAll', list, 'overtaking', (devices) => (operation) => pollInOrder(operation, devices)),
    findRequester: (list) =>
      onDevices(
        'findRequester',
        list,
        'overtaking',
        (devices) =>
          function* (operation) {
            const last = (yield* pollInOrder(operation, devices, true)).at(-1);
            if (!last?.status.rqs) throw operation.error({ code: 'ETAB' }, { ibcnt: devices.length });
            return last;
          },
      ),
    clearAll: (list) =>
      list === undefined
        ? plain('clearAll', () => onEveryDevice('overtaking', (operation) => clearEveryDevice(operation)))
        : onDevices('clearAll', list, 'overtaking', (devices) => (operation) => exchange(operation, 'clear', devices)),
    triggerAll: (list) =>
      onDevices('triggerAll', list, 'overtaking', (devices) => (operation) => exchange(operation, 'trigger', devices)),
    writeAll: (list, message, options) =>
      onDevices('writeAll', list, 'turn', (devices) => {
        const settings = settingsFor('writeAll', options);
        const data = checkMessage('writeAll', message, settings.writeTermination);
        return (operation) => writeAll(sessionsFor(operation, devices, settings), data);
      }),
    remoteAll: listOrAll('remoteAll', [REN_ON], (operation, devices) => exchange(operation, 'remote', devices)),
    localAll: listOrAll('localAll', [REN_OFF], (operation, devices) => exchange(operation, 'local', devices)),
    lockout: listOrAll('lockout', [REN_ON, commands(LLO)], function* (operation, devices) {
      yield* exchange(operation, 'remote', devices);
      return yield* perform(operation, devices, () => [commands(LLO)]);
    }),
    configureParallelPoll: (address, response) =>
      onDevices('configureParallelPoll', [address], 'turn', (devices) => {
        const { line, sense = true } = checkOptions(
          'configureParallelPoll',
          { line: integer(1, 8), sense: flag },
          response,
        );
        const enable = Command.PPE(checkValue('configureParallelPoll', 'line', integer(1, 8), line), sense);
        return (operation) => tell(operation, devices, PPC, enable);
      }),
    unconfigureParallelPoll: listOrAll('unconfigureParallelPoll', [commands(PPU)], (operation, devices) =>
      tell(operation, devices, PPC, PPD),
    ),
    passControl: (address) =>
      onDevices(
        'passControl',
        [address],
        'turn',
        (devices) => (operation) =>
          perform(operation, devices, (link) =>
            addressesOf(devices).map((talker) => commands(...receiveSetup(link.address, talker), TCT)),
          ),
      ),
    resetSystem: (list, options) =>
      plain('resetSystem', () => {
        const devices = checkList('resetSystem', list, (address) =>
          core.deviceAt(checkAddress('resetSystem', address)),
        );
        const settings = settingsFor('resetSystem', options);
        return onEveryDevice('overtaking', function* (operation) {
          const sessions = sessionsFor(operation, devices, settings);
          yield* clearEveryDevice(operation, REN_ON, { name: 'ibsic' });
          return yield* broadcast(sessions, toBytes(`*RST${settings.writeTermination}`));
        });
      }),
    testSystem: (list, options) =>
      onDevices('testSystem', list, 'turn', (devices) => {
        const settings = settingsFor('testSystem', options);
        return (operation) =>
          testSystem(sessionsFor(operation, devices, settings), toBytes(`*TST?${settings.writeTermination}`));
      }),
  };
}
