import type { Subscription } from 'rxjs';
import type { Done, Fault, Outcome } from '../../contract/contract.js';
import { failed, succeeded } from '../../contract/outcome.js';
import { afterListening } from '../../support/time.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { ENDLESS_TALKER, linkLost } from './failure.js';

/** How much of a wait for the adapter to finish an abandoned read is not counted against the next operation. */
const HANDOVER = 300;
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
  /** Whether the adapter is reading the reply that this operation waits for, and so holds back its last bytes. */
  replyIsArriving: (() => boolean) | undefined;
  ended = false;
  aborted = false;
  readonly #done: Done;
  readonly #pieces: Uint8Array[] = [];
  readonly #created = performance.now();
  #deadline: number | undefined;
  #timer: Subscription | undefined;

  constructor(
    readonly timeout: number,
    done: Done,
  ) {
    this.#done = done;
    if (timeout !== Infinity) this.#timer = afterListening(timeout, () => this.#overrun(OVERTIME.steps));
  }

  /** Milliseconds left. */
  get remaining(): number {
    return (this.#deadline ?? Infinity) - performance.now();
  }

  /** The operation has got the adapter. */
  start(): void {
    this.#deadline = Math.min(performance.now(), this.#created + HANDOVER) + this.timeout;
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

  /** In steps, so that a blocked event loop does not use up the overtime. */
  #overrun(steps: number): void {
    if (steps > 0) this.#timer = afterListening(OVERTIME.each, () => this.#overrun(steps - 1));
    else if (this.#deadline !== undefined || this.received > 0) this.timeOut();
    else if (this.replyIsArriving?.()) this.#overrun(OVERTIME.steps);
    else this.fail(BUSY);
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
