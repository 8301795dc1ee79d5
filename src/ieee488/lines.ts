/** The control lines. In an `iblines` word, bit `Line.X` says that X can be sensed and bit `Line.X << 8` that it is asserted. */
export const Line = { EOI: 0x80, ATN: 0x40, SRQ: 0x20, REN: 0x10, IFC: 0x8, NRFD: 0x4, NDAC: 0x2, DAV: 0x1 } as const;

/** Whether each control line is asserted; `undefined` where the board cannot sense it. */
export type BusLines = Readonly<Record<Lowercase<keyof typeof Line>, boolean | undefined>>;

export const lineLevel = (word: number, line: number): boolean | undefined =>
  word & line ? (word & (line << 8)) !== 0 : undefined;

export const decodeLines = (word: number): BusLines =>
  Object.fromEntries(
    Object.entries(Line).map(([name, line]) => [name.toLowerCase(), lineLevel(word, line)]),
  ) as BusLines;
