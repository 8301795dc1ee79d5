import { filter, map, merge, Subject, Subscription, take } from 'rxjs';
import { checkOptions } from '../support/check.js';
import type { Call, Link, Outcome } from '../contract/contract.js';
import { commands } from '../contract/lower.js';
import { joinBytes, toText } from '../ieee488/bytes.js';
import { eosEndingAt } from '../ieee488/eos.js';
import { Command, listenBytes } from '../ieee488/messages.js';
import { Status } from '../ieee488/status.js';
import type { Board } from './api.js';
import { checkMessage } from './arguments.js';
import { textOf } from './device/messages.js';
import { lastByte } from './device/arrival.js';
import { DeviceState } from './device/state.js';
import { coldOperation } from './cold-operation.js';
import type { Operation } from './operation.js';
import { DEFAULTS, MAX_TRANSFER, OPERATION_OPTIONS, type Settings } from './options.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';
import { sampleUntil } from './waits.js';

const { CIC, DCAS, END, LACS, TACS } = Status;

/** A write that has begun cannot be aborted, so one that the controller leaves half-read is given up this often. */
const TALK_SLICE = 1000;

/** What `listen` and `talk` share on one board. Only this file changes it. */
export class DeviceRole {
  /** Its lock keeps replies in order. */
  readonly self = new DeviceState({ primary: 0 });
  /** Emits when `listen` has received a message. */
  readonly heard$ = new Subject<undefined>();
  /** The `listen` that is running. */
  listener: Operation | undefined;
  /** Open while the rest of a message is to come whose start an earlier `listen` took. A device clear ends that. */
  tail = Subscription.EMPTY;
}

/** Throws unless the transfer succeeded or was only interrupted, with nothing lost. */
function checkInterrupted(operation: Operation, outcome: Outcome): void {
  if (outcome.fault?.code !== 'EABO') operation.check(outcome);
  if (!outcome.uncertain || outcome.ibsta & DCAS) return;
  throw operation.error({
    code: 'EABO',
    reason: 'A message was interrupted, and this back end cannot tell how much of it moved.',
  });
}

function* readSome(operation: Operation, count: number, termination: string): Procedure<Outcome> {
  const { core, scope } = operation;
  const link = yield* operation.takeBus('patient');
  const { ibsta } = operation.check(
    yield* operation.performPatiently({ calls: [{ name: 'status' }], timeout: TALK_SLICE }, () => false),
  );
  const calls: Call[] = [{ name: 'ibrd', count, eos: eosEndingAt(lastByte(termination)) }];
  // A device that an operation left as the talker must not hand its reply to this stream.
  const untalk = core.busState.deviceAddressed ? [Command.UNT] : [];
  if (ibsta & CIC && (untalk.length > 0 || !(ibsta & LACS)))
    calls.unshift(commands(...untalk, Command.UNL, ...listenBytes(link.address)));
  core.busState.addressedBy('commands');
  const outcome = yield* operation.performPatiently({ calls, timeout: Infinity }, () => scope.bus.wanted);
  operation.leaveBus();
  checkInterrupted(operation, outcome);
  return outcome;
}

function* listen(
  operation: Operation,
  role: DeviceRole,
  settings: Settings,
  emit: (message: string) => void,
): Procedure<undefined> {
  const { readTermination, maxLength } = settings;
  if (role.listener && !role.listener.stopped)
    throw operation.error({
      code: 'EARG',
      reason: 'The board is listening already. Use share() for several subscribers.',
    });
  role.listener = operation;
  let pieces: Uint8Array[] = [];
  let length = 0;
  let ending = '';
  const forget = (): void => {
    [pieces, length, ending] = [[], 0, ''];
  };
  const clears$ = operation.core.latches.events$.pipe(filter((bit) => bit === DCAS));
  const clears = clears$.subscribe(forget);
  try {
    for (;;) {
      const count = Math.min(maxLength - length + 1, MAX_TRANSFER);
      const { data, ibsta, eoi, fault } = yield* readSome(operation, count, readTermination);
      if (fault && ibsta & DCAS) {
        forget();
        continue;
      }
      if (data.length > 0) pieces.push(data);
      length += data.length;
      ending = (ending + toText(data.subarray(-readTermination.length - 1))).slice(-readTermination.length - 1);
      if (length > maxLength)
        throw operation.error({ code: 'EABO', reason: `A message is longer than maxLength, ${maxLength} bytes.` });
      const ended = eoi === true || ending.endsWith(readTermination) || data.at(-1) !== lastByte(readTermination);
      const restOfTermination = !role.tail.closed && readTermination.endsWith(ending);
      if (fault || !(ibsta & END) || !(ended || restOfTermination)) continue;
      const message = joinBytes(pieces);
      forget();
      if (!role.tail.closed) {
        role.tail.unsubscribe();
        continue;
      }
      operation.recorder?.carried(undefined, message);
      operation.report();
      role.heard$.next(undefined);
      emit(textOf(message, readTermination));
    }
  } finally {
    clears.unsubscribe();
    if (length > 0 && role.tail.closed) role.tail = clears$.pipe(take(1)).subscribe();
    if (role.listener === operation) role.listener = undefined;
  }
}

function requireDeviceRole(operation: Operation, { capabilities }: Link): void {
  if (!capabilities.deviceRole)
    throw operation.error({ code: 'ECAP', reason: 'This back end cannot act as an instrument.' });
}

function* talk(operation: Operation, role: DeviceRole, message: Uint8Array, eoi: boolean): Procedure<boolean> {
  const { core } = operation;
  requireDeviceRole(operation, yield* operation.online());
  const outdated$ = merge(role.heard$, core.latches.events$.pipe(filter((bit) => bit === DCAS))).pipe(map(() => 0));
  let outdated = false as boolean;
  const watch = outdated$.subscribe(() => (outdated = true));
  let sent = 0;
  try {
    while (sent < message.length) {
      yield* sampleUntil(
        operation,
        (link) => merge(link.watchStatus(TACS), outdated$),
        (ibsta) => outdated || (ibsta & TACS) !== 0,
      );
      if (outdated) return false;
      const link = yield* operation.takeBus();
      const calls: Call[] = [{ name: 'ibwrt', data: message.subarray(sent), eoi }];
      const unaddressed$ = link.watchStatus(TACS).pipe(filter((ibsta) => !(ibsta & TACS)));
      const outcome = yield* operation.performPatiently(
        { calls, timeout: TALK_SLICE },
        () => operation.scope.bus.contended,
        unaddressed$,
      );
      operation.leaveBus();
      sent += outcome.sent;
      operation.recorder?.carried(message.subarray(0, sent));
      checkInterrupted(operation, outcome);
    }
    return true;
  } finally {
    watch.unsubscribe();
  }
}

/** The computer as an instrument. */
export function talkerListener(scope: Scope, role: DeviceRole): Pick<Board, 'listen' | 'talk'> {
  const { readTermination, maxLength, writeTermination, eoi } = OPERATION_OPTIONS;
  return {
    listen: (options) =>
      coldOperation<string>(scope, 'listen', undefined, () => {
        const settings = { ...DEFAULTS, ...checkOptions('listen', { readTermination, maxLength }, options) };
        return { emits: 'endless', untraced: true, run: (operation, emit) => listen(operation, role, settings, emit) };
      }),
    talk: (data, options) =>
      coldOperation(scope, 'talk', undefined, () => {
        const settings = { ...DEFAULTS, ...checkOptions('talk', { writeTermination, eoi }, options) };
        const message = checkMessage('talk', data, settings.writeTermination);
        return {
          claim: 'turn',
          devices: [role.self],
          run: (operation) => talk(operation, role, message, settings.eoi),
        };
      }),
  };
}
