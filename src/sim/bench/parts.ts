import { Observable } from 'rxjs';
import { afterInBackground } from '../../support/time.js';

/** Emits what `finish` gives after so many milliseconds. An idle bench does not keep the process alive. */
export const taking = <T>(duration: number, finish: () => T): Observable<T> =>
  new Observable((subscriber) =>
    afterInBackground(duration, () => {
      try {
        subscriber.next(finish());
        subscriber.complete();
      } catch (thrown) {
        subscriber.error(thrown);
      }
    }),
  );

/** A repeatable series of numbers between -1 and 1, most of them near 0. */
export function noise(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const uniform = (): number => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  return () => uniform() + uniform() - 1;
}

/** A number as instruments send it: `+1.50000000E+00`. */
export function scientific(value: number, decimals = 8): string {
  const text = value.toExponential(decimals).replace(/e([+-])(\d)$/, 'e$10$2');
  return `${value < 0 ? '' : '+'}${text.toUpperCase()}`;
}
