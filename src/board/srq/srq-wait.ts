import { map, merge, Subject } from 'rxjs';
import type { Fault } from '../../contract/contract.js';
import { Status } from '../../ieee488/status.js';
import { has, MAV, raisedOnlyBy, RQS } from '../../ieee488/status-byte.js';
import type { Dialogue } from '../device/dialogue.js';
import type { Procedure } from '../runtime/task.js';
import { srqAsserted } from '../waits.js';
import { Poller } from './poller.js';
import { poll, POLL_TIMEOUT } from './serial-poll.js';
import { requireSerialPoll } from './service-requests.js';

/** A device that has shown that its reply is ready gets at least so long to send it. */
export const LEAST_READ_TIME = 100;

/** What a waiting operation looks for in a status byte. */
interface Interest {
  /** The wait is over when all these bits are set. */
  readonly awaited: number;
  /** A request is the operation's own, and no stream emits it, if these bits are set and none of the user's. */
  readonly ours: number;
  /** The user's mask, if the device can tell it. */
  readonly users?: number;
}

/** The status byte that ended a wait, and whether a request in it was kept from the streams. */
interface Answer {
  readonly byte: number;
  readonly own: boolean;
}

/** One operation's wait for its device's SRQ. */
export class SrqWait {
  /** What the operation makes of a status byte. Only a poll made during `request` can end the wait. */
  interest: Interest | undefined;
  /** The library has asked the device something. With MAV in the user's mask, the answer raises a request too. */
  asking = false;
  /** The device had finished when its time was up, but had not requested service. */
  unrequested = false;
  readonly #dialogue: Dialogue;
  #answer: Answer | undefined;
  readonly #answer$ = new Subject<'answered'>();

  constructor(dialogue: Dialogue) {
    this.#dialogue = dialogue;
  }

  /** Runs the steps, and meanwhile sees every status byte of the device. */
  *around<T>(steps: Procedure<T>): Procedure<T> {
    const { operation, device } = this.#dialogue;
    if (device.pollBans > 0)
      throw operation.error({
        code: 'EARG',
        reason: 'Waiting for SRQ needs serial polls, and this address has poll: false.',
      });
    requireSerialPoll(operation, yield* operation.online());
    operation.core.requests.claims.set(device, (byte, news) => this.#claim(byte, news));
    const endDemand = Poller.of(operation.scope).demand(device);
    try {
      return yield* steps;
    } finally {
      endDemand();
      operation.core.requests.claims.delete(device);
    }
  }

  /** Polls the device before the write, so that a request from before goes to the streams. */
  *baseline(): Procedure<void> {
    const { operation, device } = this.#dialogue;
    yield* this.#dialogue.takeTurn();
    yield* poll(operation, device, POLL_TIMEOUT);
  }

  /** Frees the bus after the operation's own write, and takes it again once the device has asked for service. */
  *request(remedy: Fault['remedy'] = 'moreTime'): Procedure<Answer> {
    const { operation, device } = this.#dialogue;
    const { locks } = operation.scope;
    const { expected } = operation.core.requests;
    this.#answer = undefined;
    expected.add(device);
    device.waiting = operation;
    device.keepsMask = this.#dialogue.settings.keepMask;
    operation.leaveBus();
    locks.setOpen(device, true);
    try {
      const answer = (yield* this.#awaitAnswer()) ?? (yield* this.#lastPoll());
      if (answer === undefined) {
        const { reason } = operation.tooLate('The device did not request service');
        throw operation.error({ code: 'EABO', reason, remedy }, { ibsta: Status.TIMO | Status.CMPL });
      }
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

  *#awaitAnswer(): Procedure<Answer | undefined> {
    const { operation } = this.#dialogue;
    const loss$ = operation.core.connection.losses$.pipe(map(() => 'lost'));
    const event = yield* operation.first(merge(this.#answer$, loss$), operation.remaining());
    if (event === 'lost') throw operation.lostLink();
    return this.#answer;
  }

  /**
   * One more poll when the time is up. The device may be ready although no poll has shown it: the poller may have been
   * kept off the bus or be pausing for a stuck line, and some devices never request service.
   */
  *#lastPoll(): Procedure<Answer | undefined> {
    const { operation, device } = this.#dialogue;
    const asserted = operation.core.connection.capabilities?.srq === 'none' || (yield* srqAsserted(operation));
    if (!asserted && has(this.interest?.awaited ?? 0, RQS)) return this.#answer;
    const { capabilities } = yield* operation.takeCharge();
    // With no request to lose, a device that is silent need not delay the error.
    if (!this.#answer) yield* poll(operation, device, asserted || !capabilities.rawBus ? POLL_TIMEOUT : 0);
    const answer = this.#answer;
    this.unrequested ||= answer !== undefined && !has(answer.byte, RQS);
    if (answer) operation.resetClock();
    return answer;
  }

  #claim(byte: number, news: number): boolean {
    const { interest } = this;
    const { operation, device } = this.#dialogue;
    const users = interest?.users ?? news;
    const own = interest !== undefined && raisedOnlyBy(byte, interest.ours, users);
    if (interest && has(byte, interest.awaited) && operation.core.requests.expected.delete(device)) {
      this.#answer = { byte, own };
      device.answers++;
      this.#answer$.next('answered');
    }
    return own || (this.asking && raisedOnlyBy(byte, MAV, users));
  }
}
