import { DEFAULTS } from '../options.js';
import { Arrival } from './arrival.js';
import type { Expectation, Intent, Landmark, Question, Shape } from './ledger-terms.js';

/** No device queues more replies than this. */
const MAX_DEBTS = 1024;

/** The time, with the default timeout in place of Infinity: for a reply that the device may have dropped. */
export const finite = (time: number): number => (time === Infinity ? DEFAULTS.timeout : time);

/** One reply that was asked for and has not been read to its end. */
export interface Debt {
  readonly asker: Question['asker'];
  readonly askedAt: number;
  shape: Shape;
  /** A later write or trigger has asked for the reply that a read should give. */
  superseded: boolean;
}

/** A message that asks for a reply, and the board's count of changes just after it went out. */
export interface Asking {
  readonly message: Uint8Array | undefined;
  readonly changes: number;
}

/** The owed replies, oldest first, and all that is known about them. It ends with the last of them. */
export class Account {
  readonly debts: Debt[] = [];
  /** How far the oldest has come. */
  arrival = new Arrival();
  /** When the last is due, and how long the device was given for it. */
  until = -Infinity;
  allowed = 0;
  /** The question that they all answer, if there is one. */
  question: Asking | undefined;
  recover: Expectation['recover'] = 'drain';
  landmark: Landmark | undefined;
  /** The landmark has been asked for, on behalf of a repeat of the question or of another. */
  landmarkFor: 'repeat' | 'other' | undefined;
  /** When the device was last asked or read. */
  lastUsed = 0;
  /** A query has begun its wait, so the next need not start again. */
  awaited = false;
  /** A reply has come. The others may have been dropped by the device. */
  leftOver = false;
  /** How many messages and triggers have gone out since the account began. */
  passed = 0;
  /** The longest pause after which a look found nothing. */
  fruitlessPause = 0;
  /** The operation that last dropped or looked, so that it does not look twice. */
  lookedFor: Intent | undefined;
  /** That operation waited in vain. The debts end when its message goes out; if it is cancelled first, they stand. */
  writtenOff = false;
  /** The present read has taken a reply that may be a superseded one, and this is how long it may wait for another. */
  doubting = false;
  doubtUntil = Infinity;
  /** How often that has happened. */
  doubts = 0;

  /** How long the newest reply was waited for. */
  get patience(): number {
    return this.lastUsed - (this.debts.at(-1)?.askedAt ?? this.lastUsed);
  }

  /** A reply that has merely timed out may be on its way, so it gets as long again before it counts as lost. */
  isLost(now: number): boolean {
    return now >= this.until + (this.leftOver ? 0 : this.allowed);
  }

  owe(asker: Debt['asker'], { shape, until, recover }: Expectation, now: number): this {
    if (this.debts.length < MAX_DEBTS) this.debts.push({ asker, askedAt: now, shape, superseded: false });
    this.until = Math.max(this.until, until);
    this.allowed = finite(until - now);
    this.recover = recover;
    this.lastUsed = now;
    this.awaited = this.writtenOff = false;
    return this;
  }

  /** Once the device may have dropped the replies, they are no longer awaited for ever. */
  limit(now: number): void {
    if (this.until === Infinity) this.until = now + finite(Infinity);
  }
}
