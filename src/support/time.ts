import { asyncScheduler, Subscription } from 'rxjs';
import { MAX_DELAY } from './check.js';

/** Milliseconds on the RxJS clock, which `TestScheduler.run` makes virtual. */
export const now = (): number => asyncScheduler.now();

const DAY = 86_400_000;

/** Marble time counts from 0, so it is decades away from the wall clock, unless that was never set. */
export function inMarbleTime(): boolean {
  const time = now();
  return time < 18_000 * DAY && Math.abs(time - Date.now()) > DAY;
}

/** Milliseconds for measuring and for deadlines: setting the wall clock does not move it, and marble time does. */
export const clock = (): number => (inMarbleTime() ? now() : performance.now());

/** Runs the work after a delay; never, if that is `Infinity`. */
export const after = (delay: number, work: () => void): Subscription =>
  delay === Infinity ? new Subscription() : asyncScheduler.schedule(work, Math.min(Math.max(delay, 0), MAX_DELAY));

/** As `after`, but the wait does not keep the process alive. */
export function afterInBackground(delay: number, work: () => void): Subscription {
  if (delay === Infinity || inMarbleTime()) return after(delay, work);
  const timer = setTimeout(work, Math.min(delay, MAX_DELAY)).unref();
  return new Subscription(() => clearTimeout(timer));
}

/** Runs the work once the present call stack has ended; at the same frame in marble time. */
export function soon(work: () => void): void {
  if (inMarbleTime()) after(0, work);
  else void Promise.resolve().then(work);
}

/** As they were at loading, before a test runner's fake timers can have replaced them. */
const REAL = { setImmediate, setInterval, clearInterval };

/** Runs the work after timers and I/O have had a turn; at the same frame in marble time. */
export function nextTurn(work: () => void): void {
  if (inMarbleTime()) after(0, work);
  else if (setImmediate === REAL.setImmediate) setImmediate(work);
  else {
    // A test may advance its fake timers with no real turn between, or never advance them at all.
    const once = new Subscription(work);
    for (const schedule of [setImmediate, REAL.setImmediate]) schedule(() => once.unsubscribe());
  }
}

/** Repeats the work, without keeping the process alive. In marble time it never runs. */
export function everyInRealTime(period: number, work: () => void): Subscription {
  if (inMarbleTime()) return Subscription.EMPTY;
  const timer = REAL.setInterval(work, period).unref();
  return new Subscription(() => REAL.clearInterval(timer));
}

/**
 * As `afterInBackground`, for a wait that may end in silence: input gets a turn first. Node 20 can run one timer after
 * another for as long as the process is busy, and read nothing between them.
 */
export function afterListening(delay: number, work: () => void): Subscription {
  const waiting = new Subscription();
  const unlessCancelled = (): void => {
    if (!waiting.closed) work();
  };
  waiting.add(afterInBackground(delay, () => nextTurn(unlessCancelled)));
  return waiting;
}

/** Keeps the process alive while anything is held, in real time only. */
export class KeepAlive {
  #holds = 0;
  #timer: NodeJS.Timeout | undefined;
  #disposed = false;

  hold(): void {
    if (this.#holds++ > 0 || this.#disposed) return;
    if (this.#timer) this.#timer.ref();
    else if (!inMarbleTime()) this.#timer = REAL.setInterval(() => undefined, MAX_DELAY);
  }

  release(): void {
    if (--this.#holds === 0) this.#timer?.unref();
  }

  dispose(): void {
    REAL.clearInterval(this.#timer);
    this.#disposed = true;
  }
}
