import { shield } from '../../support/shield.js';
import { clock, nextTurn, soon } from '../../support/time.js';
import { Fifo } from './fifo.js';
import { onTrail } from './trail.js';

/** A run of steps gives the event loop a turn once it has passed both of these. */
const TURN = { steps: 16, milliseconds: 1 };

/** Runs steps one after another, never inside their caller and never for long without a break. */
export class Executor {
  readonly #steps = new Fifo<() => void>();
  #busy = false;
  #stepsInTurn = 0;
  #turnStart = 0;

  run(step: () => void): void {
    this.#steps.push(step);
    if (this.#busy) return;
    this.#busy = true;
    soon(this.#drain);
  }

  /** A step belongs to its own operation, and not to whichever one woke the executor. */
  readonly #step = (): void => shield(this.#steps.shift() as () => void);

  readonly #drain = (): void => {
    while (this.#steps.size > 0) {
      if (++this.#stepsInTurn > TURN.steps && Math.abs(clock() - this.#turnStart) >= TURN.milliseconds) {
        nextTurn(this.#beginTurn);
        return;
      }
      onTrail(undefined, this.#step);
    }
    this.#busy = false;
  };

  readonly #beginTurn = (): void => {
    this.#stepsInTurn = 0;
    this.#turnStart = clock();
    this.#drain();
  };
}
