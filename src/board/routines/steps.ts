import type { Call, Link } from '../../contract/contract.js';
import { commands, receiveSetup, sendSetup } from '../../contract/lower.js';
import { clock } from '../../support/time.js';
import type { Address } from '../../ieee488/address.js';
import { Command } from '../../ieee488/messages.js';
import { decodeReply } from '../../scpi/decode.js';
import { number } from '../../scpi/number.js';
import type { SelfTest, ServiceRequest } from '../api.js';
import { restoreMasks } from '../device/masks.js';
import { commandDevices, textOf } from '../device/messages.js';
import { recover } from '../device/recovery.js';
import { Reply } from '../device/reply.js';
import type { Dialogue } from '../device/dialogue.js';
import type { DeviceState } from '../device/state.js';
import type { Operation } from '../operation.js';
import type { Procedure } from '../runtime/task.js';
import { readStatusByte } from '../srq/serial-poll.js';

const { DCL, LLO, TCT } = Command;

export const REN_ON: Call = { name: 'ibsre', value: 1 };

const placesOf = (devices: readonly DeviceState[]): Address[] => devices.map(({ address }) => address);

/** Makes calls, which may need the board's address, on behalf of these devices. */
export function* perform(
  operation: Operation,
  devices: readonly DeviceState[],
  calls: (link: Link) => Call[],
): Procedure<undefined> {
  const link = yield* operation.takeCharge();
  const job = { calls: calls(link), timeout: operation.timeout, ignoresState: true };
  operation.check(yield* operation.perform(job, placesOf(devices)));
  return undefined;
}

/** Addresses these devices to listen, and sends them command bytes. */
export const tell = (operation: Operation, devices: readonly DeviceState[], ...bytes: number[]): Procedure<undefined> =>
  perform(operation, devices, (link) => [commands(...sendSetup(link.address, placesOf(devices)), ...bytes)]);

export function* clearEveryDevice(operation: Operation, ...before: Call[]): Procedure<undefined> {
  yield* perform(operation, [], () => [...before, commands(DCL)]);
  for (const device of operation.core.devices.values()) device.cleared();
  return undefined;
}

/** Sends one message to several devices, each of which is then told what happened. */
function* broadcast(dialogues: readonly Dialogue[], data: Uint8Array): Procedure<undefined> {
  const [{ operation, settings }] = dialogues as [Dialogue];
  const addresses = placesOf(dialogues.map(({ device }) => device));
  const link = yield* operation.takeCharge();
  const calls: Call[] = [commands(...sendSetup(link.address, addresses)), { name: 'ibwrt', data, eoi: settings.eoi }];
  const outcome = yield* operation.perform({ calls, timeout: operation.timeout, ignoresState: true }, addresses);
  operation.recorder?.carried(data.subarray(0, outcome.sent));
  for (const dialogue of dialogues) dialogue.noteWrite(data, outcome);
  dialogues[0]?.checkWrite(data, outcome);
  operation.check(outcome);
  return undefined;
}

export function* writeAll(dialogues: readonly Dialogue[], data: Uint8Array): Procedure<undefined> {
  for (const dialogue of dialogues)
    yield* recover(dialogue, { kind: 'write', message: data, settings: dialogue.settings });
  return yield* broadcast(dialogues, data);
}

export function* testSystem(dialogues: readonly Dialogue[], query: Uint8Array): Procedure<SelfTest[]> {
  for (const dialogue of dialogues) yield* recover(dialogue, { kind: 'query', settings: dialogue.settings });
  yield* broadcast(dialogues, query);
  for (const { operation, device, settings } of dialogues) {
    const shape = { termination: settings.readTermination };
    device.ledger.asked({ asker: 'user', shape, until: operation.deadline, recover: settings.recover }, clock());
  }
  const results: SelfTest[] = [];
  for (const dialogue of dialogues) {
    const { operation, device, settings } = dialogue;
    operation.address = device.address;
    operation.resetClock();
    const reply = textOf(yield* new Reply(dialogue).readRest(), settings.readTermination);
    results.push({
      address: device.address,
      result: decodeReply(number, reply, { operation: operation.name, address: device.address }),
    });
  }
  return results;
}

/** Polls in order, up to the first requester if `untilRequest`. */
export function* pollInOrder(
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

export function* findRequester(operation: Operation, devices: readonly DeviceState[]): Procedure<ServiceRequest> {
  const last = (yield* pollInOrder(operation, devices, true)).at(-1);
  if (!last?.status.rqs) throw operation.error({ code: 'ETAB' }, { ibcnt: devices.length });
  return last;
}

export function* lockOut(operation: Operation, devices: readonly DeviceState[]): Procedure<undefined> {
  yield* commandDevices(operation, 'remote', devices);
  return yield* perform(operation, devices, () => [commands(LLO)]);
}

export const passControl = (operation: Operation, devices: readonly DeviceState[]): Procedure<undefined> =>
  perform(operation, devices, (link) =>
    devices.map(({ address }) => commands(...receiveSetup(link.address, address), TCT)),
  );

export function* resetSystem(dialogues: readonly Dialogue[], reset: Uint8Array): Procedure<undefined> {
  const [{ operation }] = dialogues as [Dialogue];
  yield* clearEveryDevice(operation, REN_ON, { name: 'ibsic' });
  for (const dialogue of dialogues) yield* restoreMasks(dialogue);
  return yield* broadcast(dialogues, reset);
}
