import { concatMap, map, type Observable, of, Subject, take, takeUntil, tap } from 'rxjs';
import type { Instrument } from '../instrument.js';
import type { Commands } from '../scpi/common.js';
import { refuse } from '../scpi/errors.js';
import { scpiInstrument } from '../scpi/instrument.js';
import { bare, choiceOf } from '../scpi/parameters.js';
import type { Circuit, Quantity } from './circuit.js';
import { noise, scientific, taking } from './parts.js';
import { choice, type Kind, real, settingsOf, toggle, whole } from './settings.js';

const RESET = {
  quantity: 'VOLT' as Quantity,
  cycles: 1,
  samples: 1,
  trigger: 'IMM',
  limitTest: false,
  lower: 0,
  upper: 0,
};
const NODES = { VOLT: 'VOLTage', CURR: 'CURRent' } as const;
const NOISE_FLOOR = { VOLT: 2e-6, CURR: 2e-10 } as const;
const RELATIVE_NOISE = 2e-5;
/** One cycle of 50 Hz mains. */
const CYCLE_TIME = 20;
/** The bits of STATus:QUEStionable for a value below and above the limits. */
const [TOO_LOW, TOO_HIGH] = [1 << 11, 1 << 12];

const quotedQuantity: Kind<Quantity> = {
  parse: (text) => choiceOf(text.replace(/^(["'])(\w+)(?::DC)?\1$/i, '$2'), Object.values(NODES)) as Quantity,
  format: (quantity) => `"${quantity}"`,
};

/** A DC multimeter. `overhead` is the milliseconds that a measurement takes beyond its integration time. */
export const multimeter = (circuit: Circuit, serial: number, overhead: number): Instrument =>
  scpiInstrument((device) => {
    const state = { ...RESET };
    const random = noise(serial);
    const trigger$ = new Subject<void>();
    const abort$ = new Subject<void>();
    const acquired$ = new Subject<void>();
    let acquiring = false;
    let memory: string | undefined;

    const testLimits = (): void => {
      const value = circuit.values[state.quantity];
      device.setStatus('questionable', TOO_LOW, state.limitTest && value < state.lower);
      device.setStatus('questionable', TOO_HIGH, state.limitTest && value > state.upper);
    };
    const change = (changes: Partial<typeof RESET>): void => {
      abort$.next();
      Object.assign(state, changes);
      memory = undefined;
      testLimits();
    };
    const sample = (): string => {
      const value = circuit.values[state.quantity];
      const spread = (NOISE_FLOOR[state.quantity] + Math.abs(value) * RELATIVE_NOISE) / Math.sqrt(state.cycles);
      return scientific(value + spread * random());
    };
    const measure = (): Observable<string> => {
      abort$.next();
      const duration = Math.ceil(overhead + state.samples * state.cycles * CYCLE_TIME);
      const readings$ = taking(duration, () => (memory = Array.from({ length: state.samples }, sample).join()));
      memory = undefined;
      const start$: Observable<void> = state.trigger === 'BUS' ? trigger$ : of(undefined);
      return start$.pipe(
        take(1),
        concatMap(() => readings$),
      );
    };
    const initiate = (): void => {
      if (acquiring) refuse(-213);
      acquiring = true;
      const complete = (): void => {
        acquiring = false;
        acquired$.next();
      };
      device.overlap(measure().pipe(takeUntil(abort$), tap({ complete })));
    };
    const recall = (): string => memory ?? refuse(-230);
    const setting = settingsOf(state, testLimits);
    const commandsFor = (quantity: Quantity): Commands => {
      const configure = (): void => change({ quantity, samples: 1, trigger: 'IMM' });
      return {
        [`CONFigure:${NODES[quantity]}[:DC]`]: configure,
        [`MEASure:${NODES[quantity]}[:DC]?`]: () => {
          configure();
          return measure();
        },
        ...setting(`[SENSe:]${NODES[quantity]}[:DC]:NPLCycles`, 'cycles', real(0.02, 100)),
      };
    };

    device.watch(circuit.changed$, testLimits);
    return {
      identity: `rx-gpib,Simulated multimeter,${serial},1.0`,
      commands: {
        'READ?': bare(measure),
        'INITiate[:IMMediate]': bare(initiate),
        ABORt: bare(() => abort$.next()),
        'FETCh?': bare(() => (acquiring ? acquired$.pipe(take(1), map(recall)) : recall())),
        ...commandsFor('VOLT'),
        ...commandsFor('CURR'),
        ...setting('[SENSe:]FUNCtion', 'quantity', quotedQuantity),
        ...setting('SAMPle:COUNt', 'samples', whole(1, 50_000)),
        ...setting('TRIGger:SOURce', 'trigger', choice('IMMediate', 'BUS')),
        ...setting('CALCulate:LIMit:LOWer[:DATA]', 'lower', real(-1000, 1000)),
        ...setting('CALCulate:LIMit:UPPer[:DATA]', 'upper', real(-1000, 1000)),
        ...setting('CALCulate:LIMit[:STATe]', 'limitTest', toggle),
        '*TRG': bare(() => (trigger$.observed ? trigger$.next() : refuse(-211))),
        '*RST': bare(() => change(RESET)),
      },
    };
  });
