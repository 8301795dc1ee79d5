import { defer, Observable, tap } from 'rxjs';

/** Runs work that emits once, one piece at a time and in order. `Board.exclusive` does so too, at twice the cost. */
export class Turns {
  readonly #waiting = new Set<() => void>();
  readonly #woundUp$: Observable<unknown>;
  busy = false;

  /** `woundUp$` ends when work that was unsubscribed has let go of the bus. */
  constructor(woundUp$: Observable<unknown>) {
    this.#woundUp$ = woundUp$;
  }

  take<T>(work: () => Observable<T>): Observable<T> {
    return new Observable((subscriber) => {
      let finished = false;
      const finish = (): boolean => (finished = true);
      const start = (): void => {
        this.busy = true;
        defer(work)
          .pipe(tap({ next: finish, error: finish }))
          .subscribe(subscriber);
      };
      if (this.busy) this.#waiting.add(start);
      else start();
      return () => {
        if (this.#waiting.delete(start)) return;
        if (finished) this.#next();
        else this.#woundUp$.subscribe({ complete: () => this.#next(), error: () => this.#next() });
      };
    });
  }

  #next(): void {
    const [start] = this.#waiting;
    this.busy = false;
    if (start && this.#waiting.delete(start)) start();
  }
}
