/** The bits of the status word, `ibsta`. */
export const Status = {
  /** The call failed. */
  ERR: 0x8000,
  /** The time limit ran out. */
  TIMO: 0x4000,
  /** A read met EOI or the EOS byte. */
  END: 0x2000,
  /** SRQ is asserted while this board is in charge. */
  SRQI: 0x1000,
  /** No transfer is under way. */
  CMPL: 0x100,
  /** The board is in a lockout state. */
  LOK: 0x80,
  /** The board is in a remote state. */
  REM: 0x40,
  /** The board is Controller-In-Charge. */
  CIC: 0x20,
  /** ATN is asserted. */
  ATN: 0x10,
  /** The board is addressed to talk. */
  TACS: 0x8,
  /** The board is addressed to listen. */
  LACS: 0x4,
  /** The board was triggered. */
  DTAS: 0x2,
  /** The board was cleared. */
  DCAS: 0x1,
} as const;

type StatusName = keyof typeof Status;

/** A status word, and each of its bits by name. */
export type BoardStatus = {
  /** The whole word; see `Status`. */
  readonly ibsta: number;
} & Readonly<Record<Lowercase<keyof typeof Status>, boolean>>;

export const ALL_STATUS_BITS: number = Object.values(Status).reduce<number>((all, bit) => all | bit, 0);

/** The names of the bits that are set, highest first. */
export const statusNames = (ibsta: number): StatusName[] =>
  (Object.keys(Status) as StatusName[]).filter((name) => (ibsta & Status[name]) !== 0);

export function decodeStatus(ibsta: number): BoardStatus {
  const flags = Object.entries(Status).map(([name, bit]) => [name.toLowerCase(), (ibsta & bit) !== 0]);
  return { ibsta, ...Object.fromEntries(flags) } as BoardStatus;
}
