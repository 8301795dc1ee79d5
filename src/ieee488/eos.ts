/** The mode bits of an `ibeos` word, whose low byte is the end-of-string byte. */
export const Eos = {
  /** The byte ends a read. */
  REOS: 0x400,
  /** The byte is written with EOI. */
  XEOS: 0x800,
  /** All eight bits are compared, not the low seven. */
  BIN: 0x1000,
} as const;

export const matchesEos = (byte: number, eos: number): boolean => ((byte ^ eos) & (eos & Eos.BIN ? 0xff : 0x7f)) === 0;

/** The `ibeos` word with which exactly this byte ends a read. */
export const eosEndingAt = (byte: number | undefined): number => (byte === undefined ? 0 : Eos.REOS | Eos.BIN | byte);
