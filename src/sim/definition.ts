import * as t from 'io-ts';
import { isObservable, type Observable } from 'rxjs';
import { accepting, checkValue } from '../support/check.js';
import type { Port } from './instrument.js';
import { BEYOND_LATIN_1, follow } from './reply.js';

export const latin1 = accepting(
  'Latin-1 text',
  (value): value is string => typeof value === 'string' && !BEYOND_LATIN_1.test(value),
);

export const callable = accepting(
  'a function',
  (value): value is (...parameters: unknown[]) => unknown => typeof value === 'function',
);

export const observable = accepting('an observable', isObservable);
export const table = accepting('an object of functions', t.UnknownRecord.is);

/** The entries of a maker's `commands`; one that is no function is EARG. */
export const checkHandlers = (
  maker: string,
  commands: Readonly<Record<string, unknown>> = {},
): [string, (...parameters: unknown[]) => unknown][] =>
  Object.entries(commands).map(([name, handler]) => [name, checkValue(maker, `Command ${name}`, callable, handler)]);

/** A device's `watch`: an error of the values or of the callback ends it as a failure. */
export function watch<T>(
  port: Port,
  values$: Observable<T>,
  next: (value: T) => void,
  failed: (thrown: unknown) => void,
): void {
  checkValue('watch', 'The first argument', observable, values$);
  checkValue('watch', 'The second argument', callable, next);
  follow(port, () => values$, { piece: next, failed, ended: () => undefined });
}
