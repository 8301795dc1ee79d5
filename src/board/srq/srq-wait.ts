import { map, merge, Subject } from 'rxjs';
import { toBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { has, MAV, raisedOnlyBy } from '../../ieee488/status-byte.js';
import { decodeReply, DecodeError } from '../../scpi/decode.js';
import { number } from '../../scpi/number.js';
import { borrowBit, restoreMasks } from '../device/masks.js';
import { textOf } from '../device/messages.js';
import { Reply } from '../device/reply.js';
import type { Dialogue } from '../device/dialogue.js';
import type { Masks, Register } from '../device/state.js';
import { HOUSEKEEPING_TIMEOUT } from '../operation.js';
import type { Procedure } from '../runtime/task.js';
import { srqAsserted } from '../waits.js';
import { Poller } from './poller.js';
import { poll } from './serial-poll.js';
import { requireSerialPoll } from './service-requests.js';

/** A device that has not answered a question about a register by then is busy, and is asked for MAV at an interval. */
const PROMPT_ANSWER = 100;
const BUSY_INTERVAL = 20;
/** A device that has asked for service gets at least so long to send its reply. */
const LEAST_READ_TIME = 100;

/** What a waiting operation looks for in a status byte. */
interface Interest {
  /** The wait is over when all these bits are set. */
  readonly awaited: number;
  /** A request is the operation's own, and no stream emits it, if these bits are set and none of `users` is new. */
  readonly ours: number;
  readonly users: number;
}

/** The status byte that ended a wait, and whether a request in it was kept from the streams. */
interface Answer {
  readonly byte: number;
  readonly own: boolean;
}

/** One operation's wait for its device's SRQ, with the enable bits that it borrows for that. */
export class SrqWait {
  /** The user's masks, as far as they have been read. */
  masks: Masks = {};
  readonly #dialogue: Dialogue;
  #answer: Answer | undefined;
  /** The status byte at the last poll. */
  #standing = 0;
  #asking = false;
  /** What the operation makes of a status byte. Only a poll made during `request` can end the wait. */
  interest: Interest | undefined;
  readonly #answer$ = new Subject<'answered'>();

  constructor(dialogue: Dialogue) {
    this.#dialogue = dialogue;
  }

  /** Runs the steps, and puts everything back however they end. */
  *around<T>(steps: Procedure<T>): Procedure<T> {
    const { operation, device } = this.#dialogue;
    if (device.pollBans > 0)
      throw operation.error({
        code: 'EARG',
        reason: 'Waiting for SRQ needs serial polls, and this address has poll: false.',
      });
    requireSerialPoll(operation, yield* operation.online());
    operation.core.requests.claims.set(device, (byte) => this.#claim(byte));
    const endDemand = Poller.of(operation.scope).demand(device);
    try {
      return yield* steps;
    } finally {
      endDemand();
      yield* operation.cleanUp(this.#restore());
      operation.core.requests.claims.delete(device);
    }
  }

  /** Asks for a register. */
  *ask(register: Register | '*ESR'): Procedure<number> {
    const dialogue = this.#dialogue;
    const { operation, settings } = dialogue;
    const reply = yield* Reply.begin(dialogue, toBytes(`${register}?${settings.writeTermination}`), {
      housekeeping: true,
    });
    this.#asking = true;
    if (!(yield* reply.beginsWithin(PROMPT_ANSWER))) yield* this.#pollForReply(register);
    const text = textOf(yield* reply.readRest(), settings.readTermination);
    this.#asking = false;
    const origin = { operation: `${operation.name} (${register}?)`, address: operation.address };
    const value = decodeReply(number, text, origin);
    if (Number.isInteger(value) && value >= 0 && value <= 0xff) return value;
    throw new DecodeError(
      text,
      'a register holds 0 to 255. For a device older than IEEE 488.2, use the ready option.',
      origin,
    );
  }

  /** The user's mask: the register, less a bit of ours that an earlier operation could not take out again. */
  *userMask(register: Register): Procedure<number> {
    const { unrestored } = this.#dialogue.device;
    if (this.masks[register] !== undefined) return this.masks[register];
    const present = yield* this.ask(register);
    const left = unrestored.get(register);
    if (left?.ours !== present) unrestored.delete(register);
    return (this.masks[register] = unrestored.get(register)?.users ?? present);
  }

  *enable(register: Register, bit: number): Procedure<void> {
    const users = yield* this.userMask(register);
    if (!has(users, bit)) yield* borrowBit(this.#dialogue, register, users, bit);
  }

  /** Polls the device before the write: a request from before goes to the streams, and its standing bits are no news. */
  *baseline(): Procedure<void> {
    const { operation, device } = this.#dialogue;
    yield* this.#dialogue.takeTurn();
    this.#standing = (yield* poll(operation, device, LEAST_READ_TIME)).data[0] ?? 0;
  }

  /** Frees the bus after the operation's own write, and takes it again once the device has asked for service. */
  *request(): Procedure<Answer> {
    const { operation, device } = this.#dialogue;
    const { locks } = operation.scope;
    const { expected } = operation.core.requests;
    this.#answer = undefined;
    expected.add(device);
    device.waiting = operation;
    operation.leaveBus();
    locks.setOpen(device, true);
    try {
      yield* this.#awaitAnswer();
      // The service may have been kept off the bus, or be sitting out a stuck line. Neither is the instrument's delay.
      const late = this.#answered() === undefined && (yield* this.#lineMayBeAsserted());
      if (late) yield* operation.takeCharge();
      if (late && this.#answered() === undefined) yield* poll(operation, device, LEAST_READ_TIME);
      const answer = this.#answered();
      if (answer === undefined) {
        const late = operation.tooLate('The device did not request service');
        throw operation.error({ code: 'EABO', ...late }, { ibsta: Status.TIMO | Status.CMPL });
      }
      if (late) operation.resetClock();
      operation.allowAtLeast(LEAST_READ_TIME);
      locks.setOpen(device, false);
      yield* this.#dialogue.takeTurn();
      operation.throwIfStopped();
      return answer;
    } finally {
      expected.delete(device);
      device.waiting = undefined;
      locks.setOpen(device, false);
    }
  }

  /** Frees the bus until a reply is ready. Short reads would do too, but hardware can lose a byte where one is cut. */
  *#pollForReply(register: string): Procedure<void> {
    const { operation, device } = this.#dialogue;
    while (operation.remaining() > 0) {
      operation.leaveBus();
      yield* operation.sleep(Math.min(BUSY_INTERVAL, operation.remaining()));
      yield* operation.takeCharge('patient');
      const { data, holdsReply } = yield* poll(operation, device, LEAST_READ_TIME);
      if (!holdsReply && !has(data[0] ?? 0, MAV)) continue;
      operation.allowAtLeast(LEAST_READ_TIME);
      return;
    }
    const reason = `No reply to ${register}? came within ${operation.timeout} ms. A device older than IEEE 488.2 needs the ready option.`;
    throw operation.error({ code: 'EABO', reason, remedy: 'moreTime' }, { ibsta: Status.TIMO | Status.CMPL });
  }

  *#lineMayBeAsserted(): Procedure<boolean> {
    const { operation } = this.#dialogue;
    return operation.core.connection.capabilities?.srq === 'none' || (yield* srqAsserted(operation));
  }

  #claim(byte: number): boolean {
    const { interest } = this;
    const { operation, device } = this.#dialogue;
    const standing = this.#standing;
    this.#standing = byte;
    if (interest && has(byte, interest.awaited) && operation.core.requests.expected.delete(device)) {
      this.#answer = { byte, own: raisedOnlyBy(byte, interest.ours, interest.users & ~standing) };
      device.answers++;
      this.#answer$.next('answered');
    }
    // With MAV in the user's mask, the reply to our own question raises a request too.
    if (this.#asking && raisedOnlyBy(byte, MAV, (this.masks['*SRE'] ?? 0xff) & ~standing)) return true;
    return interest !== undefined && raisedOnlyBy(byte, interest.ours, interest.users & ~standing);
  }

  #answered(): Answer | undefined {
    return this.#answer;
  }

  *#awaitAnswer(): Procedure<void> {
    const { operation } = this.#dialogue;
    const loss$ = operation.core.connection.losses$.pipe(map(() => 'lost'));
    const event = yield* operation.first(merge(this.#answer$, loss$), operation.remaining());
    if (event === 'lost') throw operation.lostLink();
  }

  *#restore(): Procedure<void> {
    const { operation } = this.#dialogue;
    operation.timeout = HOUSEKEEPING_TIMEOUT;
    try {
      if (operation.core.connection.link) yield* restoreMasks(this.#dialogue);
    } catch (error) {
      operation.warn(error);
    }
  }
}
