import * as t from 'io-ts';
import { accepting, checkValue } from '../driver/check.js';

export const latin1 = accepting(
  'Latin-1 text',
  (value): value is string => typeof value === 'string' && !/[\u0100-\uffff]/.test(value),
);

export const callable = accepting(
  'a function',
  (value): value is (...parameters: unknown[]) => unknown => typeof value === 'function',
);

export const table = accepting('an object of functions', t.UnknownRecord.is);

/** The entries of a maker's `commands`; one that is no function is EARG. */
export const checkHandlers = (
  maker: string,
  commands: Readonly<Record<string, unknown>> = {},
): [string, (...parameters: unknown[]) => unknown][] =>
  Object.entries(commands).map(([name, handler]) => [name, checkValue(maker, `Command ${name}`, callable, handler)]);
