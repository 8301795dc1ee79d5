import { BehaviorSubject, type Observable, Subject } from 'rxjs';

/** The triggers and clears that this board has received, as `Status.DTAS` and `Status.DCAS`. */
export class Latches {
  readonly #events$ = new Subject<number>();
  readonly #bits$ = new BehaviorSubject(0);
  /** One bit for each trigger or clear. */
  readonly events$: Observable<number> = this.#events$;
  /** The two bits as the user's calls see them: set until an `ibwait` or a transfer has reported them. */
  readonly bits$: Observable<number> = this.#bits$;

  get bits(): number {
    return this.#bits$.value;
  }

  latch(bit: number): void {
    this.#bits$.next(this.bits | bit);
    this.#events$.next(bit);
  }

  unlatch(bits: number): void {
    if (this.bits & bits) this.#bits$.next(this.bits & ~bits);
  }
}
