import type { Commands } from '../scpi/common.js';
import { bare, choiceOf, numberIn, onOrOff, wholeNumberIn } from '../scpi/parameters.js';
import { scientific } from './parts.js';

/** How a setting is read from a command and written in a reply. */
export interface Kind<T> {
  parse(text: string): T;
  format(value: T): string;
}

export const real = (lowest: number, highest: number): Kind<number> => ({
  parse: (text) => numberIn(text, lowest, highest),
  format: (value) => scientific(value),
});

export const whole = (lowest: number, highest: number): Kind<number> => ({
  parse: (text) => wholeNumberIn(text, lowest, highest),
  format: String,
});

export const choice = (...choices: string[]): Kind<string> => ({
  parse: (text) => choiceOf(text, choices),
  format: String,
});

export const toggle: Kind<boolean> = { parse: onOrOff, format: (on) => (on ? '1' : '0') };

/** Gives a maker of the command and the query for one key of the state. */
export const settingsOf =
  <S>(state: S, changed: () => void = () => undefined) =>
  <K extends keyof S>(header: string, key: K, kind: Kind<S[K]>): Commands => ({
    [header]: (parameters: string) => {
      state[key] = kind.parse(parameters);
      changed();
    },
    [`${header}?`]: bare(() => kind.format(state[key])),
  });
