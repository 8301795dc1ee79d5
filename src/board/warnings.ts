import { Observable, Subject } from 'rxjs';
import type { GpibError } from '../ieee488/errors.js';

const MAX_HELD = 16;

/** Errors that belong to no operation. */
export class Warnings {
  readonly #live$ = new Subject<GpibError>();
  readonly #held: GpibError[] = [];

  readonly stream$ = new Observable<GpibError>((subscriber) => {
    while (!subscriber.closed && this.#held[0]) subscriber.next(this.#held.shift() as GpibError);
    return this.#live$.subscribe(subscriber);
  });

  /** Tells whoever is subscribed now. */
  warn(warning: GpibError): void {
    this.#live$.next(warning);
  }

  /** With no subscriber, keeps the warning for the next. */
  warnOrHold(warning: GpibError): void {
    if (this.#live$.observed) this.warn(warning);
    else if (this.#held.length < MAX_HELD) this.#held.push(warning);
  }

  /** For what nobody may miss: with no subscriber, it goes to standard error. */
  warnOrPrint(warning: GpibError): void {
    if (this.#live$.observed) this.warn(warning);
    else console.error(`rx-gpib: ${warning.message}`);
  }

  end(): void {
    this.#live$.complete();
  }
}
