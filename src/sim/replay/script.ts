import type { Refusal } from './acts.js';

/** Bytes that the device had ready `delay` after the cue. */
export interface Piece {
  readonly delay: number;
  /** How long the read waited for them, however late it began. Unknown after a read that got nothing. */
  readonly wait: number | undefined;
  /** As Latin-1. */
  readonly bytes: string;
  readonly eoi: boolean;
}

/** A status byte that a serial poll found `delay` after the cue. */
export interface Poll {
  readonly delay: number;
  readonly byte: number;
  /**
   * `'asked'`: the program made the poll. `'awaited'`: it was part of an operation that waits for SRQ. `'unasked'`: the
   * board made it for a subscriber.
   */
  readonly role: 'asked' | 'awaited' | 'unasked';
  /** For an unasked request, the latest cue of another device, which may have caused it. */
  readonly cause?: { readonly scene: Scene; readonly delay: number } | undefined;
  /** For a request that the board found, the one that it found before, if that was another device's. */
  readonly follows?: { readonly device: string; readonly request: Poll } | undefined;
}

/** A cue, and what the device did from then until its next. */
export interface Scene {
  /** A message as Latin-1, or one of `Cue`. */
  readonly cue: string;
  /** The message is the board's own, such as `*SRE?`. */
  readonly housekeeping: boolean;
  readonly refusal: Refusal | undefined;
  pieces: Piece[];
  polls: Poll[];
}

/** The cues that are no message. Latin-1 has none of these characters. */
export const Cue = { start: '\u0100', clear: '\u0101', trigger: '\u0102', anyMessage: '\u0103' } as const;

/** What one device did. */
export interface Script {
  readonly address: string;
  /** In the order recorded, from `Cue.start` on. */
  readonly scenes: readonly Scene[];
  /** The board polled it unasked, so not every poll of a replay is the program's. */
  readonly polledUnasked: boolean;
}
