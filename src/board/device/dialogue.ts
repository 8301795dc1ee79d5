import type { Fault, Link, Outcome, Read } from '../../contract/contract.js';
import { timedOut } from '../../contract/outcome.js';
import { clock } from '../../support/time.js';
import { quote } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import type { Operation } from '../operation.js';
import type { Settings } from '../options.js';
import { UNSUBSCRIBED } from '../recorder.js';
import type { Procedure } from '../runtime/task.js';
import type { DeviceState } from './state.js';

/** The longest that a read which makes way keeps the bus, for back ends that cannot abort one. */
const LISTEN_SLICE = 50;
/** A message this short reaches an adapter in one piece, so a lost link does not cut it in two. */
const ONE_PACKET = 128;

/** A link that was lost may have delivered a message although it could not say so. */
export const mayHaveArrived = (message: Uint8Array, { fault, sent }: Outcome): boolean =>
  !fault || sent >= message.length || fault.code === 'EDVR';

/** Whether a read failed only because its time was up or it had to make way. */
export const wasOnlyCutShort = ({ fault }: Outcome): boolean => fault?.code === 'EABO';

export type AddressedCommand = 'clear' | 'trigger' | 'remote' | 'local';

/** The faults after which no device can have been triggered. */
const UNSENT: readonly (string | undefined)[] = ['ENOL', 'ECAP'];

/** Tells the ledger of a write or a trigger, and whether anyone is left to read a reply to it. */
function noteAsking(
  operation: Operation,
  { ledger }: DeviceState,
  message: Uint8Array | undefined,
  { fault }: Outcome,
  { readTermination, timeout, recover }: Settings,
): void {
  const now = clock();
  ledger.wrote(message, now);
  if (fault || operation.stopped)
    ledger.forsaken({ shape: { termination: readTermination }, until: now + timeout, recover }, now);
}

export function* sendCommand(
  operation: Operation,
  kind: AddressedCommand,
  devices: readonly DeviceState[],
  settings: Settings,
): Procedure<undefined> {
  yield* operation.takeCharge();
  const outcome = yield* operation.exchange({
    kind,
    addresses: devices.map(({ address }) => address),
    timeout: operation.timeout,
  });
  for (const device of devices) {
    device.lastUsed = clock();
    if (kind === 'trigger' && !UNSENT.includes(outcome.fault?.code))
      noteAsking(operation, device, undefined, outcome, settings);
    if (kind === 'clear' && !outcome.fault) device.cleared();
  }
  operation.check(outcome);
  return undefined;
}

/** One operation's dealings with one device. Each transfer leaves the device's state true, however it ends. */
export class Dialogue {
  constructor(
    readonly operation: Operation,
    readonly device: DeviceState,
    readonly settings: Settings,
  ) {
    operation.timeout = settings.timeout;
  }

  /** Takes the bus, after leaving the device alone for as long as it needs. */
  *takeTurn(): Procedure<Link> {
    const { operation, settings } = this;
    const rest = settings.pace > 0 ? Math.min(settings.pace, this.device.lastUsed + settings.pace - clock()) : 0;
    if (rest > 0) {
      operation.leaveBus();
      yield* operation.offTheClock(operation.sleep(rest));
    }
    return yield* operation.takeCharge();
  }

  *command(kind: AddressedCommand): Procedure<undefined> {
    yield* this.takeTurn();
    return yield* sendCommand(this.operation, kind, [this.device], this.settings);
  }

  /** Writes, reads or both, within the operation's time. */
  *transfer(
    data: Uint8Array | undefined,
    read?: Read,
    timeout = this.operation.remaining(),
    eoi = this.settings.eoi,
  ): Procedure<Outcome> {
    if (timeout <= 0) return timedOut();
    const write = data && { data, eoi };
    const outcome = yield* this.operation.exchange({
      kind: 'transfer',
      address: this.device.address,
      write,
      read,
      timeout,
    });
    this.device.lastUsed = clock();
    return outcome;
  }

  /** Writes to a device that may be holding the handshake, and lets others have the bus for as long as it does. */
  *writePatiently(data: Uint8Array, eoi: boolean): Procedure<Outcome> {
    const { operation, device } = this;
    const until = clock() + operation.timeout;
    for (let timeout = operation.timeout; ; timeout = Math.max(1, until - clock())) {
      const outcome = yield* operation.exchange(
        { kind: 'transfer', address: device.address, write: { data, eoi }, timeout },
        true,
      );
      device.lastUsed = clock();
      const madeWay =
        wasOnlyCutShort(outcome) && !(outcome.ibsta & Status.TIMO) && outcome.sent === 0 && !outcome.uncertain;
      if (!madeWay || !operation.scope.bus.wanted) return outcome;
      if (device.lastUsed >= until) return timedOut();
      operation.leaveBus();
      yield* operation.takeCharge('patient');
    }
  }

  /** Reads for a while, with the bus open to others. */
  *listen(read: Read, until: number): Procedure<Outcome> {
    const { operation, device } = this;
    if (operation.scope.bus.wanted) operation.leaveBus();
    yield* operation.takeCharge('patient');
    const timeout = operation.scope.bus.contended ? 0 : Math.max(0, Math.min(LISTEN_SLICE, until - clock()));
    const outcome = yield* operation.exchange(
      { kind: 'transfer', address: device.address, read, timeout },
      timeout > 0,
    );
    device.lastUsed = clock();
    return outcome;
  }

  /** Tells the ledger of a write of the user's. */
  noteWrite(message: Uint8Array, outcome: Outcome): void {
    const { device } = this;
    device.lastUsed = clock();
    if (this.#noteHalfMessage(message, outcome) || mayHaveArrived(message, outcome))
      noteAsking(this.operation, device, message, outcome, this.settings);
  }

  /** Throws if the outcome's write did not deliver the whole message. */
  checkWrite(message: Uint8Array, outcome: Outcome): void {
    const { sent, fault, uncertain } = outcome;
    if (!fault || sent >= message.length) return;
    if (!this.#noteHalfMessage(message, outcome))
      this.operation.check(outcome, this.#onTimeout(outcome, 'The device did not take the message'));
    const reason =
      `The write stopped after ${uncertain ? 'an unknown part' : sent} of ${message.length} bytes, so the device may hold ` +
      `half a message.${fault.reason ? ` ${fault.reason}` : ''}`;
    const transient = this.settings.recover === 'none' ? undefined : false;
    const error = this.operation.error(
      { ...fault, reason, remedy: 'clear' },
      { ibsta: outcome.ibsta, ibcnt: sent, transient },
    );
    if (this.operation.stopped === UNSUBSCRIBED) this.operation.warn(error);
    throw error;
  }

  /** Throws if the read failed. `data` is all that came of the reply. */
  checkRead(outcome: Outcome, data: Uint8Array): void {
    if (!outcome.fault) return;
    const unfinished = {
      reason: `The reply began ${quote(data, 40)} but did not end within ${this.operation.timeout} ms.`,
      remedy: 'readTermination',
    } as const;
    const details = this.#onTimeout(outcome, 'No reply came');
    this.operation.check(outcome, {
      ...details,
      ...(details.reason && data.length > 0 && unfinished),
      data,
      ibcnt: data.length,
    });
  }

  /** Notes whether a write may have left the device with the start of the message. */
  #noteHalfMessage(message: Uint8Array, { sent, fault, uncertain }: Outcome): boolean {
    const wholeOrNothing = fault?.code === 'EDVR' && fault.transient === true && message.length <= ONE_PACKET;
    const half = fault !== undefined && sent < message.length && (sent > 0 || (uncertain === true && !wholeOrNothing));
    if (half) this.device.ledger.cutOff();
    return half;
  }

  #onTimeout({ ibsta }: Outcome, what: string): Pick<Fault, 'reason' | 'remedy'> {
    return ibsta & Status.TIMO ? this.operation.tooLate(what) : {};
  }
}
