import type { Observable } from 'rxjs';
import { checkOptions, checkValue, flag, integer, show, timeLimit } from '../../support/check.js';
import type { Call } from '../../contract/contract.js';
import { commands } from '../../contract/lower.js';
import { MAX_ADDRESS } from '../../ieee488/address.js';
import { badArgument } from '../../ieee488/errors.js';
import { Command } from '../../ieee488/messages.js';
import type { Data, Routines } from '../api.js';
import { checkAddress, checkMessage } from '../arguments.js';
import { type AddressedCommand, Dialogue } from '../device/dialogue.js';
import { commandDevices } from '../device/messages.js';
import type { DeviceState } from '../device/state.js';
import { coldOperation, type Plan } from '../cold-operation.js';
import type { Operation } from '../operation.js';
import { DEFAULTS, OPERATION_OPTIONS } from '../options.js';
import type { DeviceClaim } from '../runtime/device-locks.js';
import type { Procedure } from '../runtime/task.js';
import type { Scope } from '../scope.js';
import { srqAsserted } from '../waits.js';
import { findListeners } from './find-listeners.js';
import * as steps from './steps.js';

const { LLO, PPC, PPD, PPU } = Command;
const REN_OFF: Call = { name: 'ibsre', value: 0 };
const PRIMARY = integer(0, MAX_ADDRESS);
const EVERY_PRIMARY = Array.from({ length: MAX_ADDRESS + 1 }, (_, primary) => primary);
const RESPONSE = { line: integer(1, 8), sense: flag };

type Claim = Exclude<DeviceClaim, 'section' | 'everything'>;
type Steps<T> = (operation: Operation, devices: readonly DeviceState[]) => Procedure<T>;

function checkList<T>(name: string, list: unknown, check: (item: unknown) => T): T[] {
  if (Array.isArray(list) && list.length > 0) return [...new Set(Array.from(list, check))];
  throw badArgument(name, `The list must be an array of one or more addresses, not ${show(list)}.`);
}

/** Checks a message and its options, and gives the steps that send it. */
function sending<T>(
  name: string,
  message: Data,
  options: unknown,
  send: (dialogues: readonly Dialogue[], data: Uint8Array) => Procedure<T>,
): Steps<T> {
  const settings = { ...DEFAULTS, ...checkOptions(name, OPERATION_OPTIONS, options) };
  const data = checkMessage(name, message, settings.writeTermination);
  return (operation, devices) =>
    send(
      devices.map((device) => new Dialogue(operation, device, settings)),
      data,
    );
}

function configuring(name: string, response: unknown): Steps<undefined> {
  const { line, sense = true } = checkOptions(name, RESPONSE, response);
  const enable = Command.PPE(checkValue(name, 'line', RESPONSE.line, line), sense);
  return (operation, devices) => steps.tell(operation, devices, PPC, enable);
}

const exchanging =
  (kind: AddressedCommand): Steps<undefined> =>
  (operation, devices) =>
    commandDevices(operation, kind, devices);

const calling =
  (...calls: Call[]): Steps<undefined> =>
  (operation) =>
    steps.perform(operation, [], () => calls);

export function routines(scope: Scope): Routines {
  const { core } = scope;
  const plain = <T>(name: string, plan: () => Plan<T>): Observable<T> => coldOperation(scope, name, undefined, plan);
  const listed = (name: string, list: unknown): DeviceState[] =>
    checkList(name, list, (address) => core.devices.at(checkAddress(name, address, core)));

  /** A routine on listed devices. `check` sees to its other arguments. */
  const onList = <T>(name: string, claim: Claim, list: unknown, check: (name: string) => Steps<T>): Observable<T> =>
    plain(name, () => {
      const [devices, run] = [listed(name, list), check(name)];
      return { claim, devices, run: (operation) => run(operation, devices) };
    });

  /** A routine that reaches every device, so it takes its turn with all that the board knows when it is subscribed. */
  const onBus = (claim: Claim, run: Steps<undefined>, named: DeviceState[] = []): Plan<undefined> => ({
    claim,
    get devices() {
      return [...core.devices.values()];
    },
    run: (operation) => run(operation, named),
  });

  const onListOrBus =
    (name: string, claim: Claim, forList: Steps<undefined>, forBus: Steps<undefined>) =>
    (list: unknown): Observable<undefined> =>
      list === undefined
        ? plain(name, () => onBus(claim === 'mode' ? 'yielding' : claim, forBus))
        : onList(name, claim, list, () => forList);

  return {
    findListeners: (primaries = EVERY_PRIMARY) =>
      plain('findListeners', () => {
        const pads = checkList('findListeners', primaries, (pad) =>
          checkValue('findListeners', 'Each address', PRIMARY, pad),
        );
        return { run: (operation) => findListeners(operation, pads) };
      }),
    testSrq: () => plain('testSrq', () => ({ detached: true, run: (operation) => srqAsserted(operation) })),
    waitSrq: (options) =>
      plain('waitSrq', () => {
        const { timeout = DEFAULTS.timeout } = checkOptions('waitSrq', { timeout: timeLimit }, options);
        return { detached: true, run: (operation) => srqAsserted(operation, timeout) };
      }),
    pollAll: (list) => onList('pollAll', 'overtaking', list, () => steps.pollInOrder),
    findRequester: (list) => onList('findRequester', 'overtaking', list, () => steps.findRequester),
    clearAll: onListOrBus('clearAll', 'overtaking', exchanging('clear'), (operation) =>
      steps.clearEveryDevice(operation),
    ),
    triggerAll: (list) => onList('triggerAll', 'overtaking', list, () => exchanging('trigger')),
    writeAll: (list, message, options) =>
      onList('writeAll', 'turn', list, (name) => sending(name, message, options, steps.writeAll)),
    remoteAll: onListOrBus('remoteAll', 'yielding', exchanging('remote'), calling(steps.REN_ON)),
    localAll: onListOrBus('localAll', 'mode', exchanging('local'), calling(REN_OFF)),
    lockout: onListOrBus('lockout', 'mode', steps.lockOut, calling(steps.REN_ON, commands(LLO))),
    configureParallelPoll: (address, response) =>
      onList('configureParallelPoll', 'mode', [address], (name) => configuring(name, response)),
    unconfigureParallelPoll: onListOrBus(
      'unconfigureParallelPoll',
      'mode',
      (operation, devices) => steps.tell(operation, devices, PPC, PPD),
      calling(commands(PPU)),
    ),
    passControl: (address) => onList('passControl', 'mode', [address], () => steps.passControl),
    resetSystem: (list, options) =>
      plain('resetSystem', () =>
        onBus('overtaking', sending('resetSystem', '*RST', options, steps.resetSystem), listed('resetSystem', list)),
      ),
    testSystem: (list, options) =>
      onList('testSystem', 'turn', list, (name) => sending(name, '*TST?', options, steps.testSystem)),
  };
}
