import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_DELAY } from '../../support/check.js';
import type { Outcome } from '../../contract/contract.js';
import { failed, succeeded } from '../../contract/outcome.js';
import { clock } from '../../support/time.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import type { Procedure } from '../../protocols/rpc/messages.js';
import type { Struct, Values } from '../../protocols/rpc/xdr.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { asFailure, type Failure, gatewayFailure, Unanswered } from './faults.js';
import type { Channel, Session } from './session.js';

/** The shortest `io_timeout`. Gateways disagree on what 0 means. */
export const BRIEF = 25;
/** Milliseconds that an answer may take beyond its `io_timeout`. */
export const GRACE = 1500;
/** A small gateway times each byte, so that a slow talker can keep one call going far beyond its `io_timeout`. */
const SLOWEST_PIECE = 30_000;
const PAUSE = 20;
/** Milliseconds that aborted work still waits for a busy gateway. The board also aborts what it means to take up again. */
const ABORTED_PATIENCE = 10_000;

export const pause = (): Promise<void> => sleep(PAUSE, undefined, { ref: false });

type Common = 'lid' | 'ioTimeout' | 'lockTimeout';
type BusCall = Readonly<Record<Common, 'uint'>> & Struct;
type Answer = { readonly error: 'uint' } & Struct;

/** A job or an exchange under way: its time, and what it has done so far. */
export class Attempt {
  readonly session: Session;
  /** A read takes only what is ready. */
  readonly impatient: boolean;
  readonly pieces: Uint8Array[] = [];
  ibsta: number = Status.CMPL | Status.CIC;
  sent = 0;
  value = 0;
  eoi: boolean | undefined;
  uncertain = false;
  aborted = false;
  /** The last answer to a read was neither the end of the reply nor an error. Undefined where that is not known. */
  midReply: boolean | undefined;
  /** Set while a read is at the gateway. */
  onAbort: (() => void) | undefined;
  readonly #deadline: number;
  #patientUntil = 0;

  constructor(session: Session, timeout: number) {
    this.session = session;
    this.impatient = timeout === 0;
    this.#deadline = clock() + timeout;
  }

  get expired(): boolean {
    return clock() >= this.#deadline;
  }

  /** The milliseconds that the next call gets. */
  get left(): number {
    return Math.min(Math.max(Math.ceil(this.#deadline - clock()), BRIEF), MAX_DELAY);
  }

  /** Does the work in its turn, and gives a busy gateway until `patientUntil` on the clock. */
  run(work: () => Promise<void>, patientUntil: number, ended: (failure: Failure | undefined) => void): void {
    this.#patientUntil = patientUntil;
    this.session.serially(
      () =>
        work().then(
          () => ended(undefined),
          (thrown: unknown) => ended(asFailure(thrown)),
        ),
      () => this.#patientUntil,
    );
  }

  /** Notes whether a transfer that failed so may have moved bytes all the same. */
  doubt(thrown: unknown): never {
    this.uncertain = this.session.ended || (thrown instanceof Unanswered && thrown.sent);
    throw thrown;
  }

  abort(): void {
    if (this.aborted) return;
    this.aborted = true;
    this.#patientUntil = Math.min(this.#patientUntil, clock() + ABORTED_PATIENCE);
    this.onAbort?.();
  }

  /** One call on the bus whose `io_timeout` is by default the time that is left. */
  async once<A extends BusCall, R extends Answer>(
    { client, lid }: Channel,
    procedure: Procedure<A, R>,
    args: Omit<Values<A>, Common>,
    ioTimeout = this.left,
  ): Promise<Values<R>> {
    const limit = Math.max(ioTimeout, Math.min(this.left, SLOWEST_PIECE)) + GRACE;
    const all = { lid, ioTimeout, lockTimeout: 0, ...args } as Values<A>;
    const results = await this.session.call(client, procedure, all, limit);
    if (results.error === DeviceError.INVALID_LINK) throw this.session.lose(new Error('it has forgotten a link'));
    return results;
  }

  /** A call that must succeed. It waits here for another client's lock, so that one limit covers both waits. */
  async call<A extends BusCall, R extends Answer>(
    channel: Channel,
    procedure: Procedure<A, R>,
    args: Omit<Values<A>, Common>,
  ): Promise<Values<R>> {
    for (;;) {
      const results = await this.once(channel, procedure, args);
      if (results.error === DeviceError.NONE) return results;
      if (results.error !== DeviceError.LOCKED) throw gatewayFailure(results.error);
      await this.awaitLock();
    }
  }

  async awaitLock(): Promise<void> {
    if (this.expired) throw gatewayFailure(DeviceError.LOCKED);
    await pause();
    if (this.aborted && this.sent === 0) throw gatewayFailure(DeviceError.ABORTED);
  }

  outcome(failure: Failure | undefined): Outcome {
    const { sent, value, eoi, uncertain } = this;
    const ibsta = this.ibsta | (failure?.timedOut ? Status.TIMO : 0);
    const parts = { ibsta, sent, value, eoi, uncertain, data: joinBytes(this.pieces) };
    return failure ? failed(failure.fault, parts) : succeeded(parts);
  }
}
