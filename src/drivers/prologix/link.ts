import { defer, NEVER, Observable, ReplaySubject, Subscription, throwError } from 'rxjs';
import type { Abort, Capabilities, Done, Exchange, Fault, Job, Link } from '../../contract/contract.js';
import { failed, NO_ABORT } from '../../contract/outcome.js';
import { afterInBackground } from '../../support/time.js';
import type { Address } from '../../ieee488/address.js';
import { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { type Adapter, surelyAfter } from './adapter.js';
import { sampleLines, sampleSrq, sampleStatus, type Step, stepFor } from './calls.js';
import type { Context } from './context.js';
import { carryOut, obstacle } from './exchanges.js';
import { asFailure, type Failure } from './failure.js';
import { Operation } from './operation.js';
import { OWN_ADDRESS, Presence } from './presence.js';
import type { Replies } from './replies.js';

/** The pause between samples of what an adapter never reports by itself. */
const SAMPLE_INTERVAL = 20;
const HELD_WARNINGS = 4;

const BLIND: Fault = { code: 'ECAP', reason: 'This adapter cannot sense SRQ.', remedy: 'plainQuery' };

/** A turn on the stream. It handles its own failure. */
type Task = () => Promise<void>;

/** Gives operations and samples the adapter's one stream in turn. */
export class AdapterLink implements Link {
  readonly capabilities: Capabilities;
  readonly identity: string;
  readonly spoilsLateReplies: boolean;
  readonly address: Address = { primary: OWN_ADDRESS };
  readonly events$ = NEVER;
  readonly warnings$ = new ReplaySubject<GpibError>(HELD_WARNINGS);
  readonly #adapter: Adapter;
  readonly #context: Context;
  readonly #tasks = new Set<Task>();
  #working = false;
  /** The operation's task, until it starts. */
  #waiting: Task | undefined;

  constructor(adapter: Adapter, replies: Replies) {
    const warn = ({ code, reason }: Pick<Failure, 'code' | 'reason'>, address?: Address): void =>
      this.warnings$.next(new GpibError(code, { operation: 'The adapter', reason, address }));
    this.#adapter = adapter;
    this.identity = `${adapter.firmware}, at ${adapter.wire.name}`;
    this.spoilsLateReplies = adapter.model.losesBytes;
    this.#context = {
      adapter,
      replies,
      presence: new Presence(adapter),
      warn,
      sample: () => this.#takeSamples(),
      contended: () => this.#waiting !== undefined,
    };
    this.capabilities = {
      rawBus: false,
      srq: adapter.sensesSrq ? 'polled' : 'none',
      serialPoll: true,
      parallelPoll: adapter.model.make === 'AR488',
      findListeners: adapter.model.recent === true,
      abort: false,
      deviceRole: false,
    };
    for (const reason of adapter.warnings) warn({ code: 'ECAP', reason });
  }

  perform({ calls, timeout }: Job, done: Done): Abort {
    let steps: Step[];
    try {
      steps = calls.map((call) => stepFor(this.#context, call));
    } catch (error) {
      done(failed(asFailure(error)));
      return NO_ABORT;
    }
    this.#operate(timeout, done, async (operation) => {
      let value = 0;
      for (const step of steps) if (!operation.ended) value = await step();
      operation.succeed({ value, ibsta: await sampleStatus(this.#adapter) });
    });
    return NO_ABORT;
  }

  exchange(exchange: Exchange, done: Done): Abort {
    const fault = obstacle(this.#adapter, exchange);
    if (fault) {
      done(failed(fault));
      return NO_ABORT;
    }
    const operation = this.#operate(exchange.timeout, done, (started) => carryOut(this.#context, exchange, started));
    const { replies } = this.#context;
    // A read needs no turn of its own if its bytes are here, or are arriving.
    if (exchange.kind === 'transfer' && exchange.read && !exchange.write) {
      const reply = replies.of(exchange.address);
      if (replies.arriving === reply) operation.start();
      // The last bytes of a reply are held back until the adapter's read is over.
      if (exchange.read.resume) operation.waitWhile(() => replies.arriving === reply);
      reply.serve(exchange.read, operation);
    }
    return () => {
      // It may have long to wait behind a read that was given up, and nothing of it has been sent.
      if (!operation.started && replies.arriving) operation.fail({ code: 'EABO' });
      operation.abort();
    };
  }

  watchStatus(mask: number): Observable<number> {
    // SRQI costs a question, so after the first sample it is asked for only if it matters.
    return defer(() => {
      let samples = 0;
      return this.#watch((adapter) => sampleStatus(adapter, samples++ === 0 || (mask & Status.SRQI) !== 0));
    });
  }

  watchLines(): Observable<number> {
    const { sensesSrq, drivesRen } = this.#adapter;
    return sensesSrq || drivesRen ? this.#watch(sampleLines) : throwError(() => BLIND);
  }

  watchSrq(): Observable<boolean> {
    return this.#adapter.sensesSrq ? this.#watch(sampleSrq) : throwError(() => BLIND);
  }

  close(closed: () => void): void {
    void this.#adapter.wire.close().then(closed);
  }

  #operate(timeout: number, done: Done, work: (operation: Operation) => Promise<void>): Operation {
    const operation = new Operation(timeout, (outcome) => {
      this.#tasks.delete(task);
      this.#waiting = undefined;
      done({ ...outcome, ibsta: outcome.ibsta | (this.#adapter.inCharge ? Status.CIC : 0) });
    });
    const task: Task = async () => {
      this.#waiting = undefined;
      operation.start();
      await work(operation).catch((error: unknown) => operation.fail(asFailure(error)));
    };
    operation.waitWhile(() => this.#context.presence.testingBus);
    operation.queue(surelyAfter(this.#adapter.wait));
    this.#waiting = task;
    this.#enqueue(task);
    return operation;
  }

  #watch<T>(sample: (adapter: Adapter) => Promise<T>): Observable<T> {
    return new Observable((subscriber) => {
      let timer = Subscription.EMPTY;
      const task: Task = async () => {
        try {
          subscriber.next(await sample(this.#adapter));
          if (!subscriber.closed) timer = afterInBackground(SAMPLE_INTERVAL, () => this.#enqueue(task));
        } catch (error) {
          if (!this.#adapter.wire.lost) subscriber.error(asFailure(error));
        }
      };
      this.#enqueue(task);
      return () => {
        timer.unsubscribe();
        this.#tasks.delete(task);
      };
    });
  }

  #enqueue(task: Task): void {
    this.#tasks.add(task);
    if (this.#working) return;
    this.#working = true;
    queueMicrotask(() => void this.#work());
  }

  async #takeSamples(): Promise<void> {
    for (const task of [...this.#tasks]) if (task !== this.#waiting && this.#tasks.delete(task)) await task();
  }

  async #work(): Promise<void> {
    for (const task of this.#tasks) {
      this.#tasks.delete(task);
      await task();
    }
    this.#working = false;
  }
}
