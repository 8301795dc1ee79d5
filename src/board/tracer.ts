import { type Observable, Subject } from 'rxjs';
import type { TraceEvent } from '../trace/event.js';
import { Recorder } from './recorder.js';

/** A board's `trace$`. */
export class Tracer {
  readonly #events$ = new Subject<TraceEvent>();
  readonly stream$: Observable<TraceEvent> = this.#events$.asObservable();
  #steps = 0;

  /** A recorder for one operation, if anyone is subscribed. */
  recorder(): Recorder | undefined {
    return this.#events$.observed ? new Recorder(() => this.#steps++) : undefined;
  }

  report(event: TraceEvent): void {
    this.#events$.next(event);
  }

  end(): void {
    this.#events$.complete();
  }
}
