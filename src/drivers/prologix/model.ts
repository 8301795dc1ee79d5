/** What an adapter's firmware does differently from the others. */
export interface Model {
  /** `'other'` speaks the Prologix commands under a name of its own. */
  readonly make: 'Prologix' | 'AR488' | 'other';
  /** The most bytes that may be sent before an answer is awaited. An Arduino buffers 63. */
  readonly burst: number;
  /** The highest `++read_tmo_ms`. */
  readonly longestWait: number;
  /** Input may end a read early. It is known not to on an AR488. */
  readonly mayCutReads: boolean;
  /** It has `++fndl`, and `++spoll` works with an address. */
  readonly recent: boolean;
  /** With `++eoi 0`, it leaves CR, LF and ESC out of a write, escaped or not. */
  readonly dropsControls: boolean;
  /** Settings that an earlier program may have left otherwise. An adapter may refuse those that it lacks. */
  readonly setUp: readonly string[];
}

/** `savecfg` stops a Prologix from wearing its EEPROM, and makes an AR488 write its own. */
export const STOP_SAVING = '++savecfg 0';

const OTHER: Model = {
  make: 'other',
  burst: 63,
  longestWait: 3000,
  mayCutReads: true,
  recent: false,
  dropsControls: false,
  setUp: ['++eos 3'],
};

const PROLOGIX: Model = { ...OTHER, make: 'Prologix', burst: 1024, setUp: [STOP_SAVING, ...OTHER.setUp] };

const AR488: Model = {
  ...OTHER,
  make: 'AR488',
  longestWait: 32_000,
  mayCutReads: false,
  setUp: ['++srqauto 0', '++flags 0', '++idn 0', ...OTHER.setUp],
};

/** 0.51.09 as 5109. */
function releaseOf(version: string): number {
  const [, major = 0, minor = 0, patch = 0] = /(\d{1,3})\.(\d{1,2})\.(\d{1,2})/.exec(version) ?? [];
  return Number(major) * 10_000 + Number(minor) * 100 + Number(patch);
}

/** From the answers to `++ver`, which an AR488's owner can change, and `++ver real`. */
export function modelOf(version: string, realVersion: string): Model {
  const ar488 = [realVersion, version].find((text) => /AR488/i.test(text));
  if (ar488 === undefined) return /^Prologix/i.test(version) ? PROLOGIX : OTHER;
  const release = releaseOf(ar488);
  return { ...AR488, recent: release >= 5300, dropsControls: release > 5115 && release < 5129 };
}
