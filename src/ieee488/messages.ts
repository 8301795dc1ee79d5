import { inspect } from 'node:util';
import { type Address, MAX_ADDRESS, SECONDARY_BASE } from './address.js';
import { badArgument } from './errors.js';

export const LISTEN_BASE = 0x20;
export const TALK_BASE = 0x40;

const FIXED = {
  /** Go To Local */
  GTL: 0x01,
  /** Selected Device Clear */
  SDC: 0x04,
  /** Parallel Poll Configure */
  PPC: 0x05,
  /** Group Execute Trigger */
  GET: 0x08,
  /** Take Control */
  TCT: 0x09,
  /** Local Lockout */
  LLO: 0x11,
  /** Device Clear */
  DCL: 0x14,
  /** Parallel Poll Unconfigure */
  PPU: 0x15,
  /** Serial Poll Enable */
  SPE: 0x18,
  /** Serial Poll Disable */
  SPD: 0x19,
  /** Configure Enable, which precedes `CFG` */
  CFE: 0x1f,
  /** Unlisten */
  UNL: 0x3f,
  /** Untalk */
  UNT: 0x5f,
} as const;

function within(name: string, value: number, lowest: number, highest: number): number {
  if (Number.isInteger(value) && value >= lowest && value <= highest) return value;
  throw badArgument(name, `${inspect(value)} is not a whole number from ${lowest} to ${highest}.`);
}

/** The interface messages that `ibcmd` sends: `Uint8Array.of(Command.UNL, Command.MLA(22))`. */
export const Command = {
  ...FIXED,
  /** Parallel Poll Disable, after `PPC` */
  PPD: 0x70,
  /** My Listen Address */
  MLA: (primary: number): number => LISTEN_BASE + within('MLA', primary, 0, MAX_ADDRESS),
  /** My Talk Address */
  MTA: (primary: number): number => TALK_BASE + within('MTA', primary, 0, MAX_ADDRESS),
  /** My Secondary Address, from 0 to 30 */
  MSA: (secondary: number): number => SECONDARY_BASE + within('MSA', secondary, 0, MAX_ADDRESS),
  /** Parallel Poll Enable, after `PPC`: drive data line 1 to 8 while `ist` equals `sense` */
  PPE: (line: number, sense: boolean): number => SECONDARY_BASE + (sense ? 8 : 0) + within('PPE', line, 1, 8) - 1,
  /** The cable's length in metres, 1 to 15, after `CFE` */
  CFG: (metres: number): number => SECONDARY_BASE + within('CFG', metres, 1, 15),
} as const;

const addressBytes = (base: number, { primary, secondary }: Address): number[] =>
  secondary === undefined ? [base + primary] : [base + primary, SECONDARY_BASE + secondary];

export const listenBytes = (address: Address): number[] => addressBytes(LISTEN_BASE, address);
export const talkBytes = (address: Address): number[] => addressBytes(TALK_BASE, address);

const NAMES = new Map<number, string>(Object.entries(FIXED).map(([name, byte]) => [byte, name]));

function secondaryName(code: number, primary: number | undefined): string {
  if (primary === Command.PPC) return code >= Command.PPD ? 'PPD' : `PPE(${(code & 7) + 1},${(code >> 3) & 1})`;
  return `${primary === Command.CFE ? 'CFG' : 'MSA'}${code - SECONDARY_BASE}`;
}

function primaryName(code: number): string {
  if (code >= TALK_BASE) return `MTA${code - TALK_BASE}`;
  return code >= LISTEN_BASE ? `MLA${code - LISTEN_BASE}` : `0x${code.toString(16).padStart(2, '0')}`;
}

/** The mnemonic of each command byte, such as `['UNL', 'MLA22', 'PPC', 'PPE(7,0)']`. */
export function commandNames(bytes: Iterable<number>): string[] {
  let primary: number | undefined;
  return Array.from(bytes, (byte) => {
    const code = byte & 0x7f;
    if (code >= SECONDARY_BASE) return secondaryName(code, primary);
    primary = code;
    return NAMES.get(code) ?? primaryName(code);
  });
}
