import { block } from '../../scpi/block.js';
import type { Instrument } from '../instrument.js';
import { scpiInstrument } from '../scpi/instrument.js';
import { bare, choiceOf } from '../scpi/parameters.js';
import { noise, scientific, taking } from './parts.js';
import { choice, type Kind, real, settingsOf, whole } from './settings.js';

const RESET = {
  source: 'CHAN1' as Channel,
  points: 1000,
  format: 'WORD',
  order: 'MSBF',
  secondsPerDivision: 5e-4,
  CHAN1: 0.5,
  CHAN2: 0.5,
};
const HERTZ = 1000;
/** The volts on each channel at a phase in cycles. */
const SIGNALS = {
  CHAN1: (phase: number): number => Math.sin(2 * Math.PI * phase),
  CHAN2: (phase: number): number => (phase - Math.floor(phase) < 0.5 ? 0.5 : -0.5),
};
const NOISE_VOLTS = 0.005;
const [DIVISIONS_WIDE, DIVISIONS_HIGH] = [10, 8];
const ACQUISITION_TIME = 20;
const MAX_POINTS = 2_000_000;

type Channel = keyof typeof SIGNALS;

const channel: Kind<Channel> = { parse: (text) => choiceOf(text, ['CHANnel1', 'CHANnel2']) as Channel, format: String };

/** A two-channel oscilloscope that sends signed samples in definite blocks. */
export const oscilloscope = (): Instrument =>
  scpiInstrument(() => {
    const state = { ...RESET };
    const setting = settingsOf(state);
    let acquisitions = 0;

    const fullScale = (): number => (state.format === 'WORD' ? 2 ** 15 : 2 ** 7);
    const voltsPerStep = (): number => (state[state.source] * DIVISIONS_HIGH) / 2 / fullScale();
    const secondsPerPoint = (): number => (state.secondsPerDivision * DIVISIONS_WIDE) / state.points;
    const firstTime = (): number => (-state.secondsPerDivision * DIVISIONS_WIDE) / 2;

    const fill = <T extends Int8Array | Int16Array>(samples: T): T => {
      const [signal, random] = [SIGNALS[state.source], noise(acquisitions)];
      const [start, interval, step, limit] = [firstTime(), secondsPerPoint(), voltsPerStep(), fullScale()];
      for (let index = 0; index < samples.length; index++) {
        const volts = signal((start + index * interval) * HERTZ) + NOISE_VOLTS * random();
        samples[index] = Math.max(-limit, Math.min(limit - 1, Math.round(volts / step)));
      }
      return samples;
    };
    const data = (): Uint8Array =>
      state.format === 'WORD'
        ? block('int16', state.order === 'MSBF' ? 'big' : 'little').encode(fill(new Int16Array(state.points)))
        : block('int8').encode(fill(new Int8Array(state.points)));
    const preamble = (): string => {
      const [time, volts] = [
        [secondsPerPoint(), firstTime()],
        [voltsPerStep(), 0],
      ].map((axis) => axis.map((value) => scientific(value)));
      return [state.format === 'WORD' ? 1 : 0, 0, state.points, 1, time, 0, volts, 0].join();
    };

    return {
      identity: 'rx-gpib,Simulated oscilloscope,7,1.0',
      commands: {
        DIGitize: () => taking(ACQUISITION_TIME, () => ++acquisitions),
        'WAVeform:DATA?': bare(data),
        'WAVeform:PREamble?': bare(preamble),
        'WAVeform:XINCrement?': bare(() => scientific(secondsPerPoint())),
        'WAVeform:XORigin?': bare(() => scientific(firstTime())),
        'WAVeform:YINCrement?': bare(() => scientific(voltsPerStep())),
        ...setting('WAVeform:SOURce', 'source', channel),
        ...setting('WAVeform:POINts', 'points', whole(1, MAX_POINTS)),
        ...setting('WAVeform:FORMat', 'format', choice('BYTE', 'WORD')),
        ...setting('WAVeform:BYTeorder', 'order', choice('MSBFirst', 'LSBFirst')),
        ...setting('TIMebase:SCALe', 'secondsPerDivision', real(1e-9, 50)),
        ...setting('CHANnel[1]:SCALe', 'CHAN1', real(1e-3, 10)),
        ...setting('CHANnel2:SCALe', 'CHAN2', real(1e-3, 10)),
        '*RST': bare(() => {
          Object.assign(state, RESET);
        }),
      },
    };
  });
