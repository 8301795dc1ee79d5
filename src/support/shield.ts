import { Observable, of } from 'rxjs';

/** Runs work that may call a user's code. What it throws is reported as RxJS reports an unhandled error. */
export function shield(work: () => void): void {
  try {
    work();
  } catch (error) {
    of(error).subscribe((thrown) => {
      throw thrown;
    });
  }
}

/** The same stream, but a subscriber that throws, as from `finalize`, harms neither its source nor other subscribers. */
export const shielded = <T>(source: Observable<T>): Observable<T> =>
  new Observable((outer) => {
    new Observable<T>((inner) => {
      outer.add(inner);
      return source.subscribe(inner);
    }).subscribe({
      next: (value) => outer.next(value),
      error: (error: unknown) => outer.error(error),
      complete: () => outer.complete(),
    });
  });
