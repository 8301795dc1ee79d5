import type { Observable } from 'rxjs';
import type { Instrument } from '../instrument.js';
import { legacyInstrument } from '../legacy/instrument.js';
import type { Circuit, Quantity } from './circuit.js';
import { noise, scientific, taking } from './parts.js';

const QUANTITIES: Readonly<Record<string, Quantity>> = { 1: 'VOLT', 5: 'CURR' };
/** The milliseconds for a reading, by its decimals. */
const DURATIONS: Readonly<Record<string, number>> = { 3: 15, 4: 50, 5: 200 };
const TRIGGERING: Readonly<Record<string, 'free' | 'single' | 'hold'>> = { 1: 'free', 3: 'single', 4: 'hold' };
const [DATA_READY, SYNTAX_ERROR] = [1, 4];
const RELATIVE_NOISE = 1e-4;

function syntaxError(): never {
  throw new Error('Syntax error');
}

/** A meter from before IEEE 488.2. */
export const oldMeter = (circuit: Circuit): Instrument =>
  legacyInstrument((device) => {
    const random = noise(9);
    let quantity: Quantity = 'VOLT';
    let [decimals, duration] = [4, 50];
    let freeRunning = true;
    const measure = (): Observable<string> =>
      taking(duration, () => scientific(circuit.values[quantity] * (1 + RELATIVE_NOISE * random()), decimals));
    return {
      readyBit: DATA_READY,
      errorBit: SYNTAX_ERROR,
      talk: () => (freeRunning ? measure() : undefined),
      trigger: measure,
      commands: {
        F: (code: string) => {
          quantity = QUANTITIES[code] ?? syntaxError();
        },
        N: (code: string) => {
          [duration, decimals] = [DURATIONS[code] ?? syntaxError(), Number(code)];
        },
        T: (code: string) => {
          const mode = TRIGGERING[code] ?? syntaxError();
          freeRunning = mode === 'free';
          return mode === 'single' ? measure() : undefined;
        },
        M: (octal: string) => device.setSrqMask(/^[0-7]{1,2}$/.test(octal) ? parseInt(octal, 8) : syntaxError()),
      },
    };
  });
