import { CR, LF } from '../../ieee488/bytes.js';

/** What the adapter adds to a reply at EOI. It is in no text, and is no value that an owner is likely to have saved. */
export const END_CODE = 29;
export const END_BYTE = String.fromCharCode(END_CODE);
/** `savecfg` stops a Prologix from wearing its EEPROM, and makes the others write their own. */
export const STOP_SAVING = '++savecfg 0';
export const UNKNOWN_COMMAND = 'Unrecognized command';

/** The adapter's settings, by the names of their commands. */
export type Settings = Readonly<Record<string, string | number>>;

/** How to start a read. */
export interface Reading {
  readonly settings: Settings;
  readonly lines: readonly string[];
}

/** What an adapter's firmware does differently from the others. */
export interface Model {
  /** `'other'` speaks the Prologix commands under a name of its own. */
  readonly make: 'Prologix' | 'AR488' | 'other';
  /** Commands that undo what an earlier program may have left. An adapter may refuse those that it lacks. */
  readonly setUp: readonly string[];
  /** The highest `++read_tmo_ms` that works. */
  readonly longestWait: number;
  /** The longest line of data, escapes included. */
  readonly longestLine: number;
  /** Lines end in CR, a backspace needs an escape, and a LF can be sent only by `++eos`. */
  readonly ignoresLf?: true;
  /** With `++eoi 0`, it leaves CR, LF and ESC out of a write, escaped or not. */
  readonly dropsControls?: true;
  /** It takes a secondary address, and then does not always send it. */
  readonly ignoresSecondaries?: true;
  /** It has `++fndl`, and `++spoll` needs an address. */
  readonly recent?: true;
  /** Sends command bytes that change no device, and so takes a whole wait on an empty bus. */
  readonly busProbe?: string;
  /** Unaddresses the listener of the last write, which would otherwise take a status byte for data. */
  readonly beforePoll?: string;

  readonly readToEoi: Reading;
  /** A read that stops at this byte, where the firmware has one. It does not show EOI. */
  readonly readUpTo: (byte: number) => Reading | undefined;
  /** The forms in which `END_CODE` may come. */
  readonly endMarks: readonly string[];
  /** A query that may be queued behind a read, so that its answer shows where the read's output stops. */
  readonly fence?: { readonly query: string; readonly answer: string };
  /** Input may end a read early, and does no other harm. With neither this nor a fence, a read must be left alone. */
  readonly mayCutReads?: true;
  /** A byte whose handshake meets the end of a read's wait may be taken from the talker, and not passed on. */
  readonly losesBytes: boolean;
  /** When a read's wait runs out, it sends the last byte again, or NUL if there was none. */
  readonly repeatsLastByte?: true;
}

const ETX = 0x03;
/** The `++eor` setting with which a byte ends an AR488's read. Its `++read N` may take N for an address. */
const EOR: Partial<Record<number, number>> = { [CR]: 1, [LF]: 2, [ETX]: 5 };
const EOS: Partial<Record<number, number>> = { [CR]: 1, [LF]: 2 };

const OTHER: Model = {
  make: 'other',
  setUp: [],
  longestWait: 2500,
  longestLine: 48,
  readToEoi: { settings: { eot_enable: 1 }, lines: ['++read eoi'] },
  readUpTo: () => undefined,
  endMarks: [END_BYTE],
  mayCutReads: true,
  losesBytes: true,
};

const PROLOGIX: Model = {
  ...OTHER,
  make: 'Prologix',
  setUp: [STOP_SAVING],
  longestWait: 3000,
  longestLine: 1000,
  readUpTo: (byte) => ({ settings: { eot_enable: 0 }, lines: [`++read ${byte}`] }),
  losesBytes: false,
};

/** Fenrir's firmware sends its output after every 16 bytes of input, so the padding gets earlier answers out first. */
const padded = (line: string): string => line.padEnd(15);

const FENRIR: Model = {
  make: 'other',
  setUp: [],
  longestWait: 2500,
  longestLine: 1000,
  ignoresSecondaries: true,
  beforePoll: '++trg 0',
  readToEoi: { settings: { eot_enable: 1 }, lines: [padded('++read eoi')] },
  readUpTo: (byte) =>
    EOS[byte] ? { settings: { eot_enable: 0 }, lines: [`++eos ${EOS[byte]}`, padded('++read'), '++eos 3'] } : undefined,
  endMarks: [END_BYTE],
  fence: { query: '++eot_char', answer: `${END_CODE}` },
  losesBytes: false,
};

const AR488: Model = {
  make: 'AR488',
  setUp: ['++flags 0', '++idn 0'],
  longestWait: 32_000,
  longestLine: 127,
  busProbe: '++unl',
  readToEoi: OTHER.readToEoi,
  readUpTo: (byte) => (EOR[byte] ? { settings: { eoi: 0, eor: EOR[byte] }, lines: ['++read'] } : undefined),
  // From 0.53.41 the code comes as decimal text, though not in every fork. So the fence must be no number.
  endMarks: [END_BYTE, `${END_CODE}`],
  fence: { query: '++x', answer: UNKNOWN_COMMAND },
  losesBytes: true,
};

const AR488_ESP32: Model = {
  make: 'AR488',
  setUp: ['++verbose 0', '++idn 0'],
  longestWait: 32_000,
  longestLine: 200,
  ignoresLf: true,
  ignoresSecondaries: true,
  busProbe: '++spoll 0',
  readToEoi: OTHER.readToEoi,
  readUpTo: (byte) => ({ settings: { eor: 0 }, lines: [`++read ${byte}`] }),
  endMarks: [END_BYTE],
  losesBytes: true,
  repeatsLastByte: true,
};

/** 0.51.09 as 5109. */
function releaseOf(version: string): number {
  const [, major = 0, minor = 0, patch = 0] = /(\d{1,3})\.(\d{1,2})\.(\d{1,2})/.exec(version) ?? [];
  return Number(major) * 10_000 + Number(minor) * 100 + Number(patch);
}

/** From the firmware's own name for itself, and whether it was seen to ignore a LF. */
export function modelOf(firmware: string, ignoresLf: boolean): Model {
  if (/^Prologix/i.test(firmware)) return PROLOGIX;
  if (/^Fenrir/i.test(firmware)) return FENRIR;
  if (!/AR488/i.test(firmware)) return OTHER;
  if (ignoresLf) return AR488_ESP32;
  const release = releaseOf(firmware);
  if (release >= 5300) return { ...AR488, recent: true };
  return release > 5115 && release < 5129 ? { ...AR488, dropsControls: true } : AR488;
}
