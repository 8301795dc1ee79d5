import type { Observable } from 'rxjs';
import type { Word } from './line.js';
import { Mistake, type Parameter } from './parameters.js';
import type { Report } from './report.js';

/** A function that the user can call on a `Target`. */
export interface Entry<Target> {
  readonly summary: string;
  readonly parameters: readonly Parameter<unknown>[];
  /** Checks the arguments, or throws a `Mistake`, and gives the call. */
  readonly bind: (words: readonly Word[]) => (target: Target) => Observable<Report>;
}

export type Table<Target> = Readonly<Record<string, Entry<Target>>>;

/** Makes the entries of one table, whose arguments have the types of their parameters. */
export const entriesFor =
  <Target>() =>
  <const A extends readonly unknown[]>(
    summary: string,
    parameters: { readonly [K in keyof A]: Parameter<A[K]> },
    run: (target: Target, ...values: A) => Observable<Report>,
  ): Entry<Target> => ({
    summary,
    parameters,
    bind(words) {
      const rest = [...words];
      const values = parameters.map((parameter) => parameter.take(rest)) as unknown as A;
      if (rest.length > 0) throw new Mistake('There are too many arguments.');
      return (target) => run(target, ...values);
    },
  });

export const usage = (name: string, { parameters }: Entry<never>): string =>
  [name, ...parameters.map((parameter) => parameter.name)].join(' ');
