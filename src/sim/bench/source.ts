import { finalize, NEVER } from 'rxjs';
import type { Instrument } from '../instrument.js';
import { scpiInstrument } from '../scpi/instrument.js';
import { bare } from '../scpi/parameters.js';
import type { Circuit, SourceSettings } from './circuit.js';
import { scientific, taking } from './parts.js';
import { real, settingsOf, toggle } from './settings.js';

const RESET: SourceSettings = { voltage: 0, currentLimit: 0.1, output: false };
/** The bench starts live, so that a first reading shows something. */
const POWER_ON: SourceSettings = { ...RESET, voltage: 1.5, output: true };
const MEASURING_TIME = 5;
/** SCPI's questionable-voltage bit: the output is not at the voltage that was set. */
const UNREGULATED = 1;

/** A DC voltage source with a current limit. */
export const source = (circuit: Circuit): Instrument =>
  scpiInstrument((device) => {
    const state = { ...POWER_ON };
    const apply = (): void => {
      circuit.drive(state);
      device.setStatus('questionable', UNREGULATED, circuit.limited);
    };
    const setting = settingsOf(state, apply);
    apply();
    device.watch(NEVER.pipe(finalize(() => circuit.drive(RESET))), () => undefined);
    return {
      identity: 'rx-gpib,Simulated source,5,1.0',
      commands: {
        ...setting('[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]', 'voltage', real(-20, 20)),
        ...setting('[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]', 'currentLimit', real(1e-6, 1)),
        ...setting('OUTPut[:STATe]', 'output', toggle),
        'MEASure:VOLTage[:DC]?': bare(() => taking(MEASURING_TIME, () => scientific(circuit.values.VOLT, 5))),
        'MEASure:CURRent[:DC]?': bare(() => taking(MEASURING_TIME, () => scientific(circuit.values.CURR, 5))),
        '*RST': bare(() => {
          Object.assign(state, RESET);
          apply();
        }),
      },
    };
  });
