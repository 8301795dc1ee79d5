import { Eos } from '../../ieee488/eos.js';
import { Timeout } from '../../ieee488/timeouts.js';
import { checkValue, integer, numberWhere } from '../../support/check.js';

/** What each descriptor has for itself, by the call that sets it. */
export type Settings = Record<'ibtmo' | 'ibeos' | 'ibeot', number>;
export const DEFAULT_SETTINGS: Readonly<Settings> = { ibtmo: Timeout.T10s, ibeos: 0, ibeot: 1 };

export const TIMEOUT_CODE = integer(Timeout.TNONE, Timeout.T1000s);

const RANGES = {
  ibtmo: TIMEOUT_CODE,
  ibeos: numberWhere('a byte with REOS, XEOS or BIN', (word) => (word & ~(Eos.REOS | Eos.XEOS | Eos.BIN | 0xff)) === 0),
  ibeot: integer(0, 1),
};

export const checkSetting = (name: keyof Settings, value: number): number =>
  checkValue(name, 'The value', RANGES[name], value);
