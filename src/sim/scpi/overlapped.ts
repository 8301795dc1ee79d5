import { map, type Observable, Subject, take } from 'rxjs';
import { Event, type Register } from './registers.js';

/** Counts the operations that go on in the background, for `*OPC`, `*OPC?` and `*WAI`. */
export class Overlapped {
  readonly #standard: Register;
  readonly #idle$ = new Subject<void>();
  #pending = 0;
  #armed = false;

  constructor(standard: Register) {
    this.#standard = standard;
  }

  begin(): void {
    this.#pending++;
  }

  end(): void {
    if (--this.#pending > 0) return;
    if (this.#armed) this.arm();
    this.#idle$.next();
  }

  /** Sets the operation-complete event, now or when nothing is pending. */
  arm(): void {
    this.#armed = this.#pending > 0;
    if (!this.#armed) this.#standard.event |= Event.OPC;
  }

  disarm(): void {
    this.#armed = false;
  }

  whenIdle<T>(value: T): T | Observable<T> {
    if (this.#pending === 0) return value;
    return this.#idle$.pipe(
      take(1),
      map(() => value),
    );
  }
}
