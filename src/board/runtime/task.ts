import { type Observable, take } from 'rxjs';
import { shield } from '../../support/shield.js';
import { after } from '../../support/time.js';
import type { Executor } from './executor.js';

/**
 * Protocol logic as straight-line code: `yield*` is to a procedure what awaiting is to an async function.
 * Unlike a promise it runs in marble time, and unlike an observable it can use the bus after it is cancelled.
 * Declare one at the top of a module or in a class: V8 makes a new prototype each time that it evaluates a `function*`,
 * which costs as much as a whole query.
 */
export type Procedure<T> = Generator<undefined, T, undefined>;

/** Starts waiting for something, calls `resume` when it comes, and returns how to give it up. */
export type Wait<T> = (resume: (value: T) => void) => () => void;

/** Runs one procedure, which can be asked to stop. */
export class Task {
  /** Why the task should end. From then on its waits throw this, outside `cleanUp`. */
  stopped: Error | undefined;
  readonly #executor: Executor;
  #step: () => void = () => undefined;
  #interrupt: (() => void) | undefined;
  #cleaningUp = false;

  constructor(executor: Executor) {
    this.#executor = executor;
  }

  /** The procedure must not throw. */
  start(procedure: Procedure<void>): void {
    this.#step = () => procedure.next();
    this.#executor.run(this.#step);
  }

  stop(reason: Error): void {
    if (this.stopped) return;
    this.stopped = reason;
    if (!this.#cleaningUp) this.#interrupt?.();
  }

  throwIfStopped(): void {
    if (this.stopped && !this.#cleaningUp) throw this.stopped;
  }

  /** Runs a procedure to its end although the task is stopped. */
  *cleanUp<T>(procedure: Procedure<T>): Procedure<T> {
    const outer = this.#cleaningUp;
    this.#cleaningUp = true;
    try {
      return yield* procedure;
    } finally {
      this.#cleaningUp = outer;
    }
  }

  /** Waits for work that reports its own end. A stop only asks the work to end early. */
  *finish<T>(work: Wait<T>): Procedure<T> {
    this.throwIfStopped();
    let result: { value: T } | undefined;
    const interrupt = work((value) => {
      if (result) return;
      result = { value };
      this.#interrupt = undefined;
      this.#executor.run(this.#step);
    });
    if (!result) this.#interrupt = interrupt;
    if (this.stopped && !this.#cleaningUp) this.#interrupt?.();
    yield;
    return (result as { value: T }).value;
  }

  /** Waits for something, unless a stop comes first. With a time limit, its end gives `undefined`. */
  until<T>(wait: Wait<T>): Procedure<T>;
  until<T>(wait: Wait<T>, timeLimit: number): Procedure<T | undefined>;
  *until<T>(wait: Wait<T>, timeLimit = Infinity): Procedure<T | undefined> {
    let giveUp: (() => void) | undefined;
    const result = yield* this.finish<{ value: T } | undefined>((resume) => {
      let ended = false;
      const endEarly = (): void => {
        if (!ended && giveUp) shield(giveUp);
        ended = true;
        resume(undefined);
      };
      const timer = timeLimit === Infinity ? undefined : after(timeLimit, endEarly);
      giveUp = wait((value) => {
        ended = true;
        timer?.unsubscribe();
        resume({ value });
      });
      return () => {
        timer?.unsubscribe();
        endEarly();
      };
    });
    if (!result) this.throwIfStopped();
    return result?.value;
  }

  *sleep(milliseconds: number): Procedure<void> {
    yield* this.until(forever, milliseconds);
  }

  /** The first value of a source that does not complete without one; its error is thrown. */
  first<T>(source: Observable<T>): Procedure<T>;
  first<T>(source: Observable<T>, timeLimit: number): Procedure<T | undefined>;
  *first<T>(source: Observable<T>, timeLimit = Infinity): Procedure<T | undefined> {
    const ending = yield* this.until<{ value: T } | { error: unknown }>((resume) => {
      const subscription = source
        .pipe(take(1))
        .subscribe({ next: (value) => resume({ value }), error: (error: unknown) => resume({ error }) });
      return () => subscription.unsubscribe();
    }, timeLimit);
    if (ending && 'error' in ending) throw ending.error;
    return ending?.value;
  }
}

export function* mapResult<T, U>(procedure: Procedure<T>, convert: (result: T) => U): Procedure<U> {
  return convert(yield* procedure);
}

export const forever: Wait<never> = () => () => undefined;
