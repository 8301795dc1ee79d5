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

/** The writes for a message. With XEOS each EOS byte goes with EOI, so the data is written in pieces that end there. */
export function* piecesOf(data: Uint8Array, eos: number, eot: number): Generator<{ data: Uint8Array; eoi: boolean }> {
  for (let rest = data; rest.length > 0;) {
    const end = eos & Eos.XEOS ? rest.findIndex((byte) => matchesEos(byte, eos)) + 1 : 0;
    const piece = end > 0 ? rest.subarray(0, end) : rest;
    yield { data: piece, eoi: end > 0 || eot !== 0 };
    rest = rest.subarray(piece.length);
  }
}

/** The `ibeos` word with which exactly this byte ends a read. */
export const eosEndingAt = (byte: number | undefined): number => (byte === undefined ? 0 : Eos.REOS | Eos.BIN | byte);
