import { firstValueFrom, merge, NEVER, type Observable, ReplaySubject, Subscription, timer } from 'rxjs';
import { clock } from '../../support/time.js';
import { type ErrorCode, GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';

/** The least that a call waits for its turn, whatever its `io_timeout`, in milliseconds. Clients allow a second more. */
const LEAST_QUEUEING = 600;
/** What stands for a longer timeout: 23 days, which leaves a timer room for a margin. */
const LONGEST = 2e9;

/** Thrown to end a call with a VXI-11 error. */
export class Refusal extends Error {
  readonly error: number;

  constructor(error: number) {
    super(`VXI-11 error ${error}`);
    this.error = error;
  }
}

const ERRORS: Partial<Record<ErrorCode, number>> = { EARG: DeviceError.PARAMETER, ECAP: DeviceError.NOT_SUPPORTED };

export function errorFor(code: ErrorCode, ibsta: number): number {
  return ibsta & Status.TIMO ? DeviceError.TIMEOUT : (ERRORS[code] ?? DeviceError.IO);
}

export function errorOfThrown(thrown: unknown): number {
  if (thrown instanceof Refusal) return thrown.error;
  if (thrown instanceof GpibError) return errorFor(thrown.code, thrown.ibsta);
  throw thrown;
}

/** One call of a client, under way: its time, and whether it is still wanted. */
export class Call {
  readonly abort$ = new ReplaySubject<undefined>(1);
  aborted = false;
  /** Who made it. The links of one connection are one client. */
  readonly client: object;
  readonly timeout: number;
  #start = clock();

  constructor(client: object, ioTimeout: number) {
    this.client = client;
    this.timeout = Math.min(ioTimeout, LONGEST);
  }

  /** A wait for a lock does not count against `io_timeout`. */
  restartClock(): void {
    this.#start = clock();
  }

  get remaining(): number {
    return Math.max(0, this.#start + this.timeout - clock());
  }

  /** How much longer it may wait for its turn. */
  get patience(): number {
    return this.#start + Math.max(this.timeout, LEAST_QUEUEING) - clock();
  }

  abort(): void {
    this.aborted = true;
    this.abort$.next(undefined);
  }

  throwIfAborted(): void {
    if (this.aborted) throw new Refusal(DeviceError.ABORTED);
  }

  /** Waits for a change or for so many milliseconds, whichever comes first. */
  async sleep(change$: Observable<unknown>, longest: number): Promise<void> {
    await firstValueFrom(merge(change$, this.abort$, timer(Math.min(Math.ceil(longest), LONGEST))));
    this.throwIfAborted();
  }

  /** As `sleep`, on the call's own time. */
  async wait(change$: Observable<unknown> = NEVER, longest = Infinity): Promise<void> {
    if (this.patience <= 0) throw new Refusal(DeviceError.TIMEOUT);
    await this.sleep(change$, Math.min(longest, this.patience));
  }

  /** The value of one of the board's operations, which is given up with the call. */
  run<T>(operation: Observable<T>): Promise<T> {
    const running = new Subscription();
    return new Promise<T>((next, error) => {
      const giveUp = (): void => error(new Refusal(this.aborted ? DeviceError.ABORTED : DeviceError.TIMEOUT));
      const overdue = setTimeout(giveUp, Math.max(this.patience, LEAST_QUEUEING));
      running.add(() => clearTimeout(overdue));
      running.add(this.abort$.subscribe(giveUp));
      if (!this.aborted) running.add(operation.subscribe({ next, error }));
    }).finally(() => running.unsubscribe());
  }
}
