import { isRight } from 'fp-ts/lib/Either.js';
import { clock } from '../../support/time.js';
import { toBytes } from '../../ieee488/bytes.js';
import { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { has, MAV, RQS } from '../../ieee488/status-byte.js';
import { DecodeError } from '../../scpi/decode.js';
import { number } from '../../scpi/number.js';
import type { Dialogue } from '../device/dialogue.js';
import type { Landmark } from '../device/ledger-terms.js';
import type { Masks, Purpose, Register } from '../device/loans.js';
import { borrow, remindOfMasks, tidyMasks } from '../device/masks.js';
import { textOf } from '../device/messages.js';
import { recover } from '../device/recovery.js';
import { Reply } from '../device/reply.js';
import type { Procedure } from '../runtime/task.js';
import { pollUntil } from './serial-poll.js';
import { LEAST_READ_TIME, type SrqWait } from './srq-wait.js';

/** A device that has not answered a question about a register by then is busy, and is polled until it has. */
const PROMPT_ANSWER = 100;
/** The same where a late answer may be lost, so that a device that is merely slow never meets the limit. */
const SLOW_ANSWER = 1000;

/** Operation Complete and Power On, in the standard event status register. */
export const OPC = 0x01;
const PON = 0x80;
const EVENTS = [
  'operation complete',
  'request control',
  'query error',
  'device error',
  'execution error',
  'command error',
  'user request',
  'power on',
];

function registerIn(text: string): number | undefined {
  const decoded = number.decode(text);
  return isRight(decoded) && decoded.right === (decoded.right & 0xff) ? decoded.right : undefined;
}

/** One operation's use of an IEEE 488.2 device's status registers. */
export class Registers {
  /** An earlier operation left its bits in place, so there is nothing to read or to set. */
  kept = false;
  readonly #dialogue: Dialogue;
  readonly #wait: SrqWait;
  /** The user's masks, as far as they have been read. */
  #masks: Masks = {};
  #answerTime = 0;

  constructor(dialogue: Dialogue, wait: SrqWait) {
    this.#dialogue = dialogue;
    this.#wait = wait;
  }

  /** Runs steps that borrow bits. After a failure those stay, since a message now could cost the reply or be held off. */
  *borrowing<T>(purpose: Purpose, query: Uint8Array | undefined, steps: Procedure<T>): Procedure<T> {
    const { operation, device, settings } = this.#dialogue;
    const { loans } = device;
    if (!loans.serves(purpose)) yield* recover(this.#dialogue, { kind: 'query', settings });
    const kept = loans.begin(purpose);
    [this.kept, this.#masks] = [kept !== undefined, kept ?? {}];
    let succeeded = false;
    try {
      yield* recover(this.#dialogue, { kind: 'query', message: query, settings });
      const result = yield* steps;
      succeeded = !this.#wait.unrequested;
      loans.needsBit6 ||= !succeeded && !this.kept;
      return result;
    } finally {
      if (succeeded && settings.keepMask) loans.keep(this.#masks);
      else loans.end(succeeded ? 'succeeded' : 'failed');
      if (succeeded && !settings.keepMask) yield* operation.cleanUp(tidyMasks(operation, device));
      if (loans.kept || loans.due.length > 0) remindOfMasks(operation.scope, device);
    }
  }

  *usersMask(register: Register): Procedure<number> {
    return (this.#masks[register] ??= this.#dialogue.device.loans.found(register, yield* this.#ask(`${register}?`)));
  }

  *enable(register: Register, bit: number): Procedure<void> {
    const { device, settings } = this.#dialogue;
    const users = yield* this.usersMask(register);
    const ours = users | bit | (register === '*SRE' && device.loans.needsBit6 ? RQS : 0);
    if (ours !== users && !this.kept) yield* borrow(this.#dialogue, { register, users, ours, settings });
  }

  /** What `*SRE?` answers while this bit is enabled. */
  landmark(bit: number): Landmark {
    const users = this.#masks['*SRE'] ?? 0;
    return { users, ours: users | bit, answerTime: this.#answerTime };
  }

  /** Reads the standard events. That clears them, so those that are not the library's own go to `warnings$`. */
  *takeEvents(question = '*ESR?'): Procedure<number> {
    const { device } = this.#dialogue;
    const events = yield* this.#ask(question, () =>
      this.#warn('*ESR? was sent and not answered in time, so the events that it clears may be lost.'),
    );
    // That a device was switched on at some time is no news.
    const lost = events & ~OPC & (device.loans.eventsKnown ? ~0 : ~PON);
    device.loans.eventsKnown = true;
    device.eventsTaken$.next(events);
    const names = EVENTS.filter((_, bit) => has(lost, 1 << bit)).join(', ');
    if (lost) this.#warn(`Reading *ESR? cleared these events: ${names} (${lost}).`);
    return events;
  }

  #warn(reason: string): void {
    const { operation } = this.#dialogue;
    operation.core.warnings.warnOrHold(
      new GpibError('ESTB', { operation: operation.name, address: operation.address, reason }),
    );
  }

  *#ask(question: string, onUnanswered?: () => void): Procedure<number> {
    const dialogue = this.#dialogue;
    const { operation, device, settings } = dialogue;
    const reply = yield* Reply.toQuery(dialogue, toBytes(question + settings.writeTermination), { asker: 'library' });
    const start = clock();
    this.#wait.asking = true;
    try {
      const patience = operation.core.connection.link?.spoilsLateReplies ? SLOW_ANSWER : PROMPT_ANSWER;
      if (!(yield* reply.beginsWithin(patience))) yield* this.#awaitReply(reply, question);
      yield* reply.readRest();
    } finally {
      if (reply.asked && !reply.ended) onUnanswered?.();
    }
    this.#wait.asking = false;
    this.#answerTime = Math.min(clock() - start, PROMPT_ANSWER);
    const text = textOf(reply.whole(), settings.readTermination);
    const value = registerIn(text);
    if (value !== undefined) return value;
    // That may have been a reply which came very late, and then the answer is still to come.
    const shape = { termination: settings.readTermination };
    device.ledger.asked({ asker: 'library', shape, until: clock(), recover: settings.recover }, clock());
    const origin = { operation: `${operation.name} (${question})`, address: operation.address };
    throw new DecodeError(
      text,
      'a register holds 0 to 255. For a device older than IEEE 488.2, use the ready option.',
      origin,
    );
  }

  /** Frees the bus until a reply is ready. Short reads would do too, but hardware can lose a byte where one is cut. */
  *#awaitReply(reply: Reply, question: string): Procedure<void> {
    const { operation, device } = this.#dialogue;
    reply.ready = yield* pollUntil(
      operation,
      device,
      ({ data, holdsReply }) => holdsReply === true || has(data[0] ?? 0, MAV),
    );
    operation.allowAtLeast(LEAST_READ_TIME);
    if (reply.ready) return;
    const reason = `No reply to ${question} came within ${operation.timeout} ms. A device older than IEEE 488.2 needs the ready option.`;
    throw operation.error({ code: 'EABO', reason, remedy: 'moreTime' }, { ibsta: Status.TIMO | Status.CMPL });
  }
}
