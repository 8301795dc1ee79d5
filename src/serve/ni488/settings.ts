import { Timeout } from '../../ieee488/timeouts.js';

/** What each descriptor has for itself, by the call that sets it. */
export type Settings = Record<'ibtmo' | 'ibeos' | 'ibeot', number>;
export const DEFAULT_SETTINGS: Readonly<Settings> = { ibtmo: Timeout.T10s, ibeos: 0, ibeot: 1 };
