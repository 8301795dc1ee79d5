import { asapScheduler, asyncScheduler, Subscription } from 'rxjs';
import { MAX_DELAY } from './check.js';

/** Milliseconds on the RxJS clock, which `TestScheduler.run` makes virtual. */
export const now = (): number => asyncScheduler.now();

/** Runs the work after a delay; never, if that is `Infinity`. */
export const after = (delay: number, work: () => void): Subscription =>
  delay === Infinity ? new Subscription() : asyncScheduler.schedule(work, Math.min(Math.max(delay, 0), MAX_DELAY));

/** The Node timer behind a scheduled action. In marble time there is none. */
function timerOf(action: Subscription): NodeJS.Timeout | undefined {
  const { id } = action as { id?: NodeJS.Timeout | number };
  return typeof id === 'object' ? id : undefined;
}

/** As `after`, but the wait does not keep the process alive. */
export function afterInBackground(delay: number, work: () => void): Subscription {
  const action = after(delay, work);
  timerOf(action)?.unref();
  return action;
}

/** Keeps the process alive while anything is held, in real time only. */
export class KeepAlive {
  #holds = 0;
  #timer: NodeJS.Timeout | undefined;
  #probed = false;

  hold(): void {
    if (this.#holds++ > 0) return;
    if (!this.#probed) this.#probe();
    this.#timer?.ref();
  }

  release(): void {
    if (--this.#holds === 0) this.#timer?.unref();
  }

  dispose(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#probed = true;
  }

  #probe(): void {
    const action = after(1, () => undefined);
    if (timerOf(action)) this.#timer = setInterval(() => undefined, MAX_DELAY);
    action.unsubscribe();
    this.#probed = true;
  }
}

/** Runs the work once the present call stack has ended, at the same frame in marble time. */
export const soon = (work: () => void): Subscription => asapScheduler.schedule(work);

/** Runs the work after timers and I/O have had a turn, at the same frame in marble time. */
export function nextTurn(work: () => void): void {
  const action = after(0, work);
  if (!timerOf(action)) return;
  action.unsubscribe();
  setImmediate(work);
}
