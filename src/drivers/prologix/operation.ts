import type { Subscription } from 'rxjs';
import type { Done, Fault, Outcome } from '../../contract/contract.js';
import { failed, succeeded } from '../../contract/outcome.js';
import { afterListening } from '../../support/time.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { ENDLESS_TALKER, linkLost } from './failure.js';

/** The adapter keeps the time limit. If it has not come back so much later, the operation ends without it. */
const OVERTIME = { steps: 6, each: 100 };

const BUSY = linkLost(`The adapter is still busy with an earlier transfer. ${ENDLESS_TALKER}`);

/** A job or exchange as its caller sees it. It may end while the adapter is still at work on it. */
export class Operation {
  sent = 0;
  received = 0;
  /** How much of a write is with the adapter, which has not confirmed it. */
  writing: 'whole' | 'part' | undefined;
  /** Set while the operation waits for a reply, to stop that wait. */
  stopReading: (() => void) | undefined;
  ended = false;
  aborted = false;
  readonly #done: Done;
  readonly #excuses: (() => boolean)[] = [];
  readonly #pieces: Uint8Array[] = [];
  #deadline: number | undefined;
  #timer: Subscription | undefined;

  constructor(
    readonly timeout: number,
    done: Done,
  ) {
    this.#done = done;
  }

  /** Milliseconds left. */
  get remaining(): number {
    return (this.#deadline ?? Infinity) - performance.now();
  }

  get started(): boolean {
    return this.#deadline !== undefined;
  }

  /** The adapter may be busy for so long with a read that was given up, which does not count against this operation. */
  queue(milliseconds: number): void {
    this.#expire(milliseconds + this.timeout, () => this.fail(BUSY));
  }

  /** Starts the clock. */
  start(): void {
    if (this.started || this.ended) return;
    this.#deadline = performance.now() + this.timeout;
    this.#expire(this.timeout, () => this.timeOut());
  }

  /** While this holds, only the adapter can tell how the operation ends, so it waits for that even past its overtime. */
  waitWhile(condition: () => boolean): void {
    this.#excuses.push(condition);
  }

  add(bytes: Uint8Array): void {
    this.#pieces.push(bytes);
    this.received += bytes.length;
  }

  abort(): void {
    this.aborted = true;
    if (this.stopReading) this.fail({ code: 'EABO' });
  }

  /** False if the operation had ended already. */
  succeed(parts: Partial<Outcome> = {}): boolean {
    const inTime = !this.ended;
    this.#end(() => succeeded({ ...this.#progress(), ...parts }));
    return inTime;
  }

  fail(fault: Fault, parts: Partial<Outcome> = {}): void {
    // The device may hold just that part, so sending the message again is not safe, however short it is.
    const { code, reason, cause } = fault;
    const final = this.writing === 'part' ? { code, reason, cause, transient: false } : fault;
    this.#end(() => failed(final, { ...this.#progress(), ...parts }));
  }

  timeOut(reason?: string): void {
    this.fail({ code: 'EABO', reason }, { ibsta: Status.CMPL | Status.TIMO });
  }

  /** The overtime goes in steps, so that a blocked event loop does not use it up. */
  #expire(delay: number, end: () => void, steps = OVERTIME.steps): void {
    this.#timer?.unsubscribe();
    this.#timer = afterListening(delay, () => {
      if (this.#excuses.some((holds) => holds())) this.#expire(OVERTIME.each, end);
      else if (steps > 0) this.#expire(OVERTIME.each, end, steps - 1);
      else end();
    });
  }

  #progress(): Partial<Outcome> {
    return { sent: this.sent, data: joinBytes(this.#pieces), uncertain: this.writing !== undefined };
  }

  #end(outcome: () => Outcome): void {
    if (this.ended) return;
    this.ended = true;
    this.#timer?.unsubscribe();
    this.stopReading?.();
    this.#done(outcome());
  }
}
