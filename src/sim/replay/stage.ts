import { Subject } from 'rxjs';
import { clock } from '../../support/time.js';
import type { Poll, Scene } from './script.js';

/** What the devices of one replay know of each other, so that they keep the order of the recording. */
export class Stage {
  /** Emits after each `note`. */
  readonly changes$ = new Subject<void>();
  /** The addresses that have been given a cue. A program may leave the others out altogether. */
  readonly active = new Set<string>();
  /** The program has shown that it does not do things in the recorded order. */
  diverged = false;
  #times = new WeakMap<Scene | Poll, number>();

  /** Notes that a scene has begun, or that a request has been polled. */
  note(happening: Scene | Poll): void {
    this.#times.set(happening, clock());
    this.changes$.next();
  }

  timeOf(happening: Scene | Poll): number | undefined {
    return this.#times.get(happening);
  }

  reset(): void {
    this.#times = new WeakMap();
    this.active.clear();
    this.diverged = false;
  }
}
