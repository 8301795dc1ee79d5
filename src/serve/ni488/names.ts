import type { Address } from '../../ieee488/address.js';
import { DEFAULT_SETTINGS, type Settings } from './settings.js';

export const MAX_BOARDS = 16;

/** A board or a device that `ibfind` can open, and the settings that its descriptors start with. */
export interface Entry {
  readonly name?: string | undefined;
  /** The N of gpibN. */
  readonly index: number;
  /** Only a device has one. */
  readonly address?: Address | undefined;
  readonly settings: Readonly<Settings>;
}

/** The N of gpibN, in either case. */
export function indexOf(name: string): number | undefined {
  const digits = /^gpib(0|[1-9]\d?)$/i.exec(name)?.[1];
  return digits !== undefined && Number(digits) < MAX_BOARDS ? Number(digits) : undefined;
}

/** What a name stands for. Every board is also gpibN, unless the entries give that name to something else. */
export function lookUp(entries: readonly Entry[], name: string): Entry | undefined {
  const index = indexOf(name);
  const named = entries.find((entry) => entry.name === name);
  return named ?? (index === undefined ? undefined : boardAt(entries, index));
}

const boardAt = (entries: readonly Entry[], index: number): Entry =>
  entries.find((entry) => !entry.address && entry.index === index) ?? { index, settings: DEFAULT_SETTINGS };
